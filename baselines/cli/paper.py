"""`harq paper`."""

from pathlib import Path

from baselines.cli.app import app
from baselines.common.display import Display, say


@app.command(sort_key=6)
def paper(*, out: Path = Path("paper")) -> None:
    """Reproduce the paper's four result figures, with their data as CSV.

    Args:
        out: The folder. The default is paper.
    """
    with Display() as display, display.working("paper"):
        from baselines.common.files import writable_folder
        from baselines.paper.data import findings, paper_data
        from baselines.paper.figures import write_paper

        folder = writable_folder(out)
        data = paper_data()
        write_paper(data, folder)
    say("\n".join([*findings(data), f"The figures and their data are in {folder}"]))
