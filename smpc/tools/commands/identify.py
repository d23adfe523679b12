"""`identify`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from smpc.tools.commands.common import Json, finish, make_folder, progress, warn

app = typer.Typer()

_LABELS = {
    "accel_lag_s": "Acceleration: lag, s",
    "accel_gain": "Acceleration: gain",
    "accel_offset_mps2": "Acceleration: offset, m/s2",
    "yaw_rate_lag_s": "Yaw rate: lag, s",
    "yaw_rate_gain": "Yaw rate: gain",
    "yaw_rate_offset_radps": "Yaw rate: offset, rad/s",
    "delay_s": "Delay from the tick, s",
    "noise.along_m": "Noise along, m",
    "noise.across_m": "Noise across, m",
    "noise.heading_rad": "Noise in heading, rad",
    "noise.speed_mps": "Noise in speed, m/s",
}


@app.command()
def identify(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Of engaged drives of one car.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the plot and the settings.")] = Path("out/identify"),
    as_json: Json = False,
) -> None:
    """Fit the car's lags, delay, gain, offset and model noise. Exits with 1 if the drives show none of them."""
    import yaml

    from smpc.controller.extras import MissingExtraError
    from smpc.controller.files.text import write_text
    from smpc.controller.files.yaml_file import build_model
    from smpc.controller.settings import Settings
    from smpc.tools.identify.findings import Findings
    from smpc.tools.identify.signals import stretches_of
    from smpc.tools.logs.reader import open_log
    from smpc.tools.logs.versions import usable_header

    opened, stretches = [open_log(path) for path in logs], []
    make_folder(out)
    with progress("Reading and fitting", len(opened) + 1) as advance:
        for index, log in enumerate(opened):
            stretches += stretches_of(log, partial(_advance_from, advance, index))
        findings = Findings(stretches, build_model(Settings, usable_header(opened[0])["controller"], []))
    warnings = [text for log in opened for text in log.warnings] + findings.warnings()
    settings, plot = findings.settings(), None
    try:
        from smpc.tools.identify.picture import draw_fit

        draw_fit(stretches, findings, out / "fit.png")
        plot = str(out / "fit.png")
    except MissingExtraError as error:
        warnings.append(f"No plot: {error}")
    warn(*warnings)

    estimates = {name: findings.estimates[name] for name in _LABELS if name in findings.estimates}
    lines = {"Driving used": f"{findings.seconds:.0f} s"}
    for name, each in estimates.items():
        lines[_LABELS[name]] = "{:.3f}   (95 %: {:.3f} to {:.3f})".format(each.value, *each.interval)
    lines |= {f"Not identified: {name.replace('_', ' ')}": text for name, text in findings.not_identified.items()}
    result = {
        "settings": settings,
        "estimates": {name: {"value": round(e.value, 4), "interval": e.interval} for name, e in estimates.items()},
        "not_identified": findings.not_identified,
        "seconds": round(findings.seconds, 1),
        "plot": plot,
        "warnings": warnings,
    }
    text = yaml.safe_dump({"controller": settings}, sort_keys=False)
    if settings:
        write_text(out / "settings.yaml", text)
    finish(result, as_json, lines | ({"Plot": plot} if plot else {}), passed=bool(settings))
    if not as_json:
        typer.echo(f"\n# For the configuration; also in {out / 'settings.yaml'}\n{text}", nl=False)


def _advance_from(advance: Callable[[float], None], done: int, share: float) -> None:
    advance(done + share)
