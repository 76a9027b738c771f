"""Writes a replay as one HTML page that needs no other file and runs no script."""

import base64
import tempfile
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from html import escape
from pathlib import Path

from uav_robust_bf.core.files.output import atomic_output, printable
from uav_robust_bf.tools.replay import plots, text
from uav_robust_bf.tools.replay.inputs import ReplayInputs
from uav_robust_bf.tools.replay.published_weights import PUBLISHED
from uav_robust_bf.tools.replay.run import Run
from uav_robust_bf.tools.replay.summary import Summary

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: 0 } h2 { margin: 2.2rem 0 .4rem } img { width: 100% }
.quiet { color: #555; margin-top: .2rem } .detail { margin-left: 1.5rem; color: #555 }
.caveat { border-left: 4px solid #e69f00; background: #fff8e8; padding: .6rem 1rem }
.cards { display: flex; flex-wrap: wrap; gap: 1rem; margin: 1.2rem 0 }
.cards div { flex: 1 1 12rem; background: #f2f6f9; padding: .8rem 1rem; border-radius: 6px }
.cards b { display: block; font-size: 2rem }
table { border-collapse: collapse; margin: 1rem 0 }
.wide { overflow-x: auto } td { white-space: nowrap } th { overflow-wrap: normal }
th, td { padding: .2rem .6rem; text-align: right; border-bottom: 1px solid #ddd }
th:nth-child(-n+2), td:nth-child(-n+2) { text-align: left }
"""
_ABOUT_JITTER = (
    "Each slot's weights allow for the array to point wrongly by an angle α. Part of α is measured "
    "from the attitude so far, and should stay above the movement that follows before the weights "
    "expire. The rest allows for the attitude estimator's own error."
)
_ABOUT_SINR = (
    "A dot is the least SINR that the user got during one slot, and a red cross is a slot in which "
    "exact, or the node, missed the target. “Served” is the user's share of all slots: users who "
    "cannot be told apart get separate slots. Dots over 25 dB under the target are drawn there. "
    "An outage is a run of slots without the target, and a wait lies between two of the user's "
    "slots. Neither counts the time below min_height_m."
)
_ABOUT_COMPARISON = (
    " The scheme paper is the published SDP, whose angles ignore the users' location error, and "
    "nonrobust trusts every estimate."
)
_ABOUT_PUBLISHED = " The weights under published are those that the node really sent."
_ABOUT_PATHS = "The vehicle flies as it did in the log; the planner does not steer it here."

_Draw = Callable[[Path, ReplayInputs, Sequence[Run]], None]


def write_report(
    path: str | Path, inputs: ReplayInputs, runs: Sequence[Run], summary: Summary
) -> None:
    """Write the page, with its plots embedded. Raises InputError if it cannot be written."""

    def picture(draw: _Draw, description: str) -> str:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "plot.png"
            draw(file, inputs, runs)
            data = base64.b64encode(file.read_bytes()).decode()
        return f'<img alt="{description}" src="data:image/png;base64,{data}">'

    page = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        _tag("title", f"Replay of {printable(summary['flight'])}"),
        f"<style>{_STYLE}</style></head><body>",
        "<h1>What the beamformer would have done</h1>",
        _tag("p", text.heading(summary), "quiet"),
        _cards(summary),
        _tag("p", summary["caveat"], "caveat"),
        f"<ul>{_tags('li', map(printable, summary['notes']))}</ul>",
        "<h2>Did α cover the movement?</h2>",
        _tag("p", _ABOUT_JITTER, "quiet"),
        _tag("p", " ".join(text.jitter_lines(summary))),
        picture(plots.draw_jitter, "α and the movement of the array, against time"),
    ]
    if inputs.users:
        page += _users(summary)
        page += [
            picture(partial(plots.draw_sinr, first=first), "SINR against time")
            for first in range(0, len(inputs.users), plots.USERS_IN_A_PICTURE)
        ]
    if inputs.flight.positions:
        page += ["<h2>Where was everyone?</h2>", _tag("p", _ABOUT_PATHS, "quiet")]
        page += [f"<ul>{_tags('li', map(printable, summary['site']))}</ul>"]
        page += [picture(plots.draw_paths, "The paths and the fence, and the vehicle's height")]
    with atomic_output(path) as draft:
        draft.write_text("\n".join([*page, "</body></html>\n"]), encoding="utf-8")


def _cards(summary: Summary) -> str:
    cards = [
        (
            summary["jitter"]["covered_share"],
            "of slots: the allowance for jitter, α, covered the array's real movement",
        )
    ]
    for name, scheme in summary["schemes"].items():
        served = f"users were served in {text.percent(scheme['served_share'])} of slots"
        cards.append((scheme["met_share"], f"of SINR targets were met with {name}; {served}"))
    shown = (
        f"<div>{_tag('b', text.percent(share))}{escape(caption)}</div>"
        for share, caption in cards
        if share is not None
    )
    return f'<div class="cards">{"".join(shown)}</div>'


def _users(summary: Summary) -> list[str]:
    about = _ABOUT_SINR + _ABOUT_COMPARISON * ("nonrobust" in summary["schemes"])
    about += _ABOUT_PUBLISHED * (PUBLISHED in summary["schemes"])
    rows = "".join(f"<tr>{_tags('td', row)}</tr>" for row in text.user_rows(summary))
    return [
        "<h2>What SINR did each user get?</h2>",
        _tag("p", about, "quiet"),
        *(
            _tag("div", line, "detail" * line.startswith(" "))
            for line in text.scheme_lines(summary)
        ),
        f'<div class="wide"><table><tr>{_tags("th", text.USER_HEADINGS)}</tr>{rows}</table></div>',
    ]


def _tag(name: str, content: str, style: str = "") -> str:
    opening = f'{name} class="{style}"' if style else name
    return f"<{opening}>{escape(content)}</{name}>"


def _tags(name: str, texts: Iterable[str]) -> str:
    return "".join(_tag(name, each) for each in texts)
