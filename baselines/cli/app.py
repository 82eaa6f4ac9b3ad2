"""The application that each command's file adds itself to."""

from cyclopts import App, Parameter


def _version() -> str:
    from baselines.common.records import versions  # it loads numpy

    return versions()["harq-env"]


app = App(
    name="harq",
    help="Power control for IR-HARQ with short packets: allocators, agents and their true scores.",
    version=_version,
    default_parameter=Parameter(show_default=False),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
