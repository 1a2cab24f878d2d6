"""Line charts in inline SVG."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from math import ceil

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 520, 360, 58, 22, 12, 46
_LETTER_WIDTH, _LABEL_LETTERS = 6.4, 10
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


def bar_chart(caption: str, bars: Sequence[tuple[str, int, int]]) -> str:
    """Each bar has a label, a count, and the larger count that it is a part of."""
    width, height, left, top = 320, 150, 34, 14
    most, step = max((whole for _, _, whole in bars), default=1), (width - left) / max(len(bars), 1)
    floor, widest = height - 20, min(max((len(label) for label, _, _ in bars), default=0), _LABEL_LETTERS)
    every = ceil((widest + 1) * _LETTER_WIDTH / step)  # labels that would overlap are left to the tooltips
    parts = [f'<path class="grid" d="M{left} {top}H{width}M{left} {floor}H{width}"/>']
    parts += [
        f'<text x="{left - 4}" y="{y + 4}" text-anchor="end">{n}</text>' for y, n in ((top, most), (floor, 0))
    ]
    for number, (label, count, whole) in enumerate(bars):
        middle, thickness = left + (number + 0.5) * step, min(0.8 * step, 48)
        parts.append(f"<g><title>{escape(label)}: {count} of {whole}</title>")
        for kind, value in (("whole", whole), ("part", count)):
            size = (floor - top) * value / most
            box = f'x="{middle - thickness / 2:.2f}" y="{floor - size:.1f}"'
            parts.append(f'<rect class="{kind}" {box} width="{thickness:.2f}" height="{size:.1f}"/>')
        texts = [(floor - (floor - top) * count / most - 3, str(count))] * (
            step > _LETTER_WIDTH * len(str(most))
        )
        if number % every == every // 2:
            texts.append((height - 5, label if len(label) <= widest else label[: widest - 1] + "…"))
        parts += [
            f'<text x="{middle:.1f}" y="{y:.1f}" text-anchor="middle">{escape(text)}</text>'
            for y, text in texts
        ]
        parts.append("</g>")
    return (
        f'<figure><figcaption>{escape(caption)}</figcaption><svg viewBox="0 0 {width} {height}" role="img"'
        f' aria-label="{escape(caption)}">{"".join(parts)}</svg></figure>'
    )
