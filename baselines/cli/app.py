"""The application that each command's file adds itself to."""

from cyclopts import App, Parameter

from baselines.common.records import versions

app = App(
    name="harq",
    help="Power control for IR-HARQ with short packets: allocators, agents and their true scores.",
    version=lambda: versions()["harq-env"],
    default_parameter=Parameter(show_default=False),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
