"""Line charts in inline SVG."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from html import escape

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 520, 360, 58, 22, 12, 46
# Safe for colour-blind readers.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777", "#882255")


@dataclass(frozen=True)
class Axis:
    """Of shares, labelled in per cent. It runs from the first tick to the last."""

    title: str
    ticks: Sequence[float]
    warp: Callable[[float], float] = float

    def place(self, value: float) -> float:
        low, high = self.ticks[0], self.ticks[-1]
        return (self.warp(min(max(value, low), high)) - self.warp(low)) / (self.warp(high) - self.warp(low))


def line_chart(title: str, lines: Mapping[str, Sequence[Sequence[float]]], across: Axis, up: Axis) -> str:
    """Points beyond the axes are drawn on their edge."""
    right, bottom = _WIDTH - _RIGHT, _HEIGHT - _BOTTOM

    def x(value: float) -> str:
        return f"{_LEFT + across.place(value) * (right - _LEFT):.1f}"

    def y(value: float) -> str:
        return f"{bottom - up.place(value) * (bottom - _TOP):.1f}"

    parts, legend = [], []
    for tick in across.ticks:
        parts.append(f'<path class="grid" d="M{x(tick)} {_TOP}V{bottom}"/>')
        parts.append(f'<text x="{x(tick)}" y="{bottom + 17}" text-anchor="middle">{100 * tick:g}</text>')
    for tick in up.ticks:
        parts.append(f'<path class="grid" d="M{_LEFT} {y(tick)}H{right}"/>')
        parts.append(f'<text x="{_LEFT - 7}" y="{y(tick)}" dy="4" text-anchor="end">{100 * tick:g}</text>')
    parts.append(
        f'<text x="{(_LEFT + right) / 2}" y="{_HEIGHT - 6}" text-anchor="middle">{across.title} (%)</text>'
    )
    parts.append(
        f'<text transform="translate(14 {bottom / 2}) rotate(-90)" text-anchor="middle">{up.title} (%)</text>'
    )
    for index, (name, points) in enumerate(lines.items()):
        colour = _COLOURS[index % len(_COLOURS)]
        places = [(x(a), y(b)) for a, b in points]
        parts.append(f'<polyline stroke="{colour}" points="{" ".join(map(",".join, places))}"/>')
        parts += [f'<circle fill="{colour}" cx="{a}" cy="{b}" r="3.5"/>' for a, b in places[-1:]]
        legend.append(f'<li><i style="background:{colour}"></i>{escape(name)}</li>')
    return (
        f'<figure><figcaption>{title}</figcaption><svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img"'
        f' aria-label="{title}">{"".join(parts)}</svg><ul class="legend">{"".join(legend)}</ul></figure>'
    )
