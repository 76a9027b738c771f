"""`uav-bf sweep`: runs the Monte Carlo studies, and writes their tables and figures."""

from pathlib import Path

import click

from uav_robust_bf.core.files.output import check_outputs
from uav_robust_bf.core.files.text import file_error

_NAMES = ("jitter", "sinr", "geometry")
_CELLS, _QUICK_CELLS = 1000, 16  # 1,000 cells give a share to about ±3 points, at 95% confidence


@click.command("sweep")
@click.option(
    "--study",
    "names",
    type=click.Choice(_NAMES),
    multiple=True,
    help="Run only this study. May be repeated.",
)
@click.option(
    "--out",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="sweep",
    show_default=True,
    help="Folder for each study's PNG and CSV, and for the record of finished cells.",
)
@click.option("--quick", is_flag=True, help=f"A first look, with {_QUICK_CELLS} cells a point.")
@click.option(
    "--cells", type=click.IntRange(1, 100_000), help=f"Cells a point.  [default: {_CELLS}]"
)
@click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Seed of the cells."
)
@click.option("--jobs", type=click.IntRange(1, 1024), help="Processes.  [default: one a core]")
def command(
    names: tuple[str, ...],
    folder: Path,
    quick: bool,
    cells: int | None,
    seed: int,
    jobs: int | None,
) -> None:
    """Run the paper's Monte Carlo studies, and one on the true geometry.

    `jitter` and `sinr` plot power against the jitter and the target SINR. `geometry` counts the
    cells in which each scheme's SINR really holds. Repeat an interrupted command to resume it.
    """
    from uav_robust_bf.tools.sweep.figures import draw_study
    from uav_robust_bf.tools.sweep.run import run_study
    from uav_robust_bf.tools.sweep.summary import summarise, write_csv
    from uav_robust_bf.tools.sweep.trials import STUDIES

    cells = cells or (_QUICK_CELLS if quick else _CELLS)
    outputs = {name: (folder / f"{name}.csv", folder / f"{name}.png") for name in names or _NAMES}
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise file_error(folder, f"cannot be written: {error.strerror}") from None
    check_outputs(path for pair in outputs.values() for path in pair)
    for name, (table, picture) in outputs.items():
        try:
            summary = summarise(run_study(STUDIES[name], folder, cells, seed, jobs or -1))
        except KeyboardInterrupt:
            raise click.ClickException("interrupted; repeat the command to resume") from None
        write_csv(table, summary)
        draw_study(picture, STUDIES[name], summary)
        click.echo(f"{name}: {cells:,} cells a point, in {picture} and {table}")
