"""The flow of patients as a CONSORT diagram. All lengths are in inches, from the top left."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Rectangle

from nami_cli.report import numbers
from nami_cli.report.figures.lettering import extent
from nami_cli.report.figures.ruler import UntickedAxes
from nami_cli.report.figures.style import HALF_WIDTH, MUTED, RULE, WIDTH, styled
from nami_cli.report.flow import EXCLUDED, MOST_ARMS_DRAWN, SCREENED
from nami_cli.report.text import one_line
from nami_cli.results.flow import Flow, StageCount
from nami_cli.results.wording import counted

_PAGE = 8.5  # What a page holds beside the caption.
_PAD, _GAP, _ARROW, _STEM, _MARGIN = 0.05, 0.1, 0.2, 0.1, 2.7
_MOST_LINES = 9  # Of one label. The table has it whole.
_MOST_REASONS = (100, 30, 24, 20, 16, 14, 12, 9, 6, 3)


class _Line(NamedTuple):
    text: str
    number: str = ""  # It stands at the right edge.
    bold: bool = False
    indent: float = 0.0


class _Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float
    lines: Sequence[_Line]
    kind: Literal["stage", "left", "label"]


@styled()
def flow_plot(flow: Flow) -> Figure | None:
    """Draw the flow, unless it has too many arms.

    Where each arm's boxes have no room for their words, those stand once, in a margin. If that is
    still longer than a page, the rarest reasons are joined.
    """
    if len(next(iter(flow.by_stage.values()))) > MOST_ARMS_DRAWN:
        return None
    chart = _Chart(flow, 0, _MOST_REASONS[0])
    if chart.is_cramped or chart.height > _PAGE:
        for most in _MOST_REASONS:
            if (chart := _Chart(flow, _MARGIN, most)).height <= _PAGE:
                break
    return chart.figure()


def _fewer(reasons: Sequence[Mapping[str, int]], most: int) -> list[dict[str, int]]:
    """Keep the same commonest reasons in every arm, and add up the others."""
    ranked = sorted(reasons[0], key=lambda reason: -sum(own[reason] for own in reasons))
    rare = ranked[most - 1 :] if len(ranked) > most else []
    return [
        {reason: number for reason, number in own.items() if reason not in rare}
        | ({"Further reasons (see the table)": sum(own[each] for each in rare)} if rare else {})
        for own in reasons
    ]


class _Chart:
    """Boxes and lines, laid out before anything is drawn. A box lists `most` reasons at most."""

    def __init__(self, flow: Flow, margin: float, most: int) -> None:
        (start, first), *later = flow.by_stage.items()
        arms, has_reasons = len(first), any(each.reasons for each in flow.stages)
        self.width = WIDTH
        if not (margin or has_reasons or flow.screened is not None):
            self.width = min(WIDTH, max(HALF_WIDTH, 1.75 * arms))
        self._size = 7.0 if arms > 4 else 8.0 if arms > 3 or margin else 9.0
        self._pitch = 1.25 * self._size / 72
        self._boxes: list[_Box] = []
        self._paths: list[tuple[list[float], list[float], str]] = []
        self._tips: list[tuple[float, float]] = []
        self.height, self.is_cramped = _PAD, False

        total, middle = sum(each.patients for each in first), self.width / 2
        if flow.screened is not None:
            self._row([middle - 1.25], 2.5, [self._stage(SCREENED, flow.screened, 2.5)])
            room, reasons = middle - 0.3, _fewer([flow.excluded], most)[0]
            lines = self._left(EXCLUDED, flow.screened - total, reasons, room)
            self._descend([middle], 0.25, room, [lines])
        self._row([middle - 1.25], 2.5, [self._stage(start, total, 2.5)])

        margin *= 0.8 if arms > 4 else 1
        room = (self.width - margin) / arms - _GAP
        lefts = [margin + _GAP / 2 + at * (room + _GAP) for at in range(arms)]
        centres, fork = [left + room / 2 for left in lefts], self.height + _ARROW / 2
        span = [min(middle, centres[0]), centres[-1]]
        self._paths += [([middle] * 2, [self.height, fork], MUTED), (span, [fork] * 2, MUTED)]
        self.height = fork
        self._descend(centres, 0, 0, [[]] * arms)
        self._row(lefts, room, [self._arm(each.arm, each, room, bold=True) for each in first])
        self.is_cramped = False  # A margin would not help the boxes above.
        stem = room / 2 if arms < 3 and not has_reasons else room / 8
        side = room - stem - _STEM
        for stage, counts in later:
            lost: list[list[_Line]] = [[] for _ in counts]
            words, why = flow.left_as[stage], _fewer([each.reasons for each in counts], most)
            if any(each.left for each in counts):
                lost = [
                    self._left(words, each.left, own, margin or side, keeps_zeros=bool(margin))
                    for each, own in zip(counts, why, strict=True)
                ]
            if margin and lost[0]:
                self._label(lost[0], margin, self.height + 0.7 * _GAP, self._tall(lost[0]))
                lost = [[line._replace(text="") for line in lines] for lines in lost]
            self._descend([left + stem for left in lefts], _STEM, side, lost)
            boxes = [self._arm("" if margin else stage, each, room) for each in counts]
            name = self._stage(stage, 0, margin, bold=True)[:-1] if margin else []
            self._row(lefts, room, boxes, self._tall(name))
            if name:
                self._label(name, margin, self._boxes[-1].top, self._boxes[-1].height)
        self.height += _PAD

    def _label(self, lines: Sequence[_Line], margin: float, top: float, tall: float) -> None:
        """Write words in the margin, with a rule from each count's words across the arms."""
        bare = [line._replace(number="") for line in lines]
        self._boxes.append(_Box(0, top, margin, tall, bare, "label"))
        for at in (at for at, line in enumerate(lines) if at and line.number):
            y = top + _PAD + at * self._pitch
            self._paths.insert(0, ([_PAD, self.width - _GAP / 2], [y, y], RULE))

    def _inches(self, text: str, bold: bool = False) -> float:
        font = FontProperties(size=self._size, weight="bold" if bold else "normal")
        return extent(text, font)[0] / 72

    def _wrapped(self, text: str, room: float, bold: bool = False) -> list[str]:
        """Break a text at spaces, or within a word that is too long, as one in Chinese is."""
        rest, lines = one_line(text)[:400].strip(), list[str]()
        while rest and len(lines) < _MOST_LINES:
            end = min(len(rest), int(room * 72 / self._size * 4))
            while end > 1 and (width := self._inches(rest[:end], bold)) > room:
                end = max(1, min(end - 1, int(end * room / width) + 1))
            if end < len(rest) and (space := rest.rfind(" ", 0, end + 1)) > 0:
                end = space
            self.is_cramped |= rest[end : end + 1].isalpha() or len(lines) > 2
            lines, rest = [*lines, rest[:end]], rest[end:].lstrip()
        return [*lines[:-1], f"{lines[-1][:-2]}…"] if rest else lines

    def _stage(self, name: str, count: int, room: float, bold: bool = False) -> list[_Line]:
        lines = [_Line(text, bold=bold) for text in self._wrapped(name, room - 2 * _PAD, bold)]
        return [*lines, _Line(f"n = {numbers.count(count)}")]

    def _arm(self, name: str, count: StageCount, room: float, bold: bool = False) -> list[_Line]:
        clusters = [] if count.clusters is None else [counted(count.clusters, "cluster")]
        return [*self._stage(name, count.patients, room, bold), *map(_Line, clusters)]

    def _left(
        self, words: str, count: int, why: Mapping[str, int], room: float, keeps_zeros: bool = False
    ) -> list[_Line]:
        """With `keeps_zeros` the lines are for the margin, and so alike in every arm."""
        given = [(reason, number) for reason, number in why.items() if number or keeps_zeros]
        room -= 3 * _PAD + (0 if keeps_zeros else self._inches(numbers.count(count), True))
        lines = []
        for at, (label, number) in enumerate([(words, count), *given]):
            bold = at == 0 and bool(given) and not keeps_zeros
            head, *tail = self._wrapped(
                label, room - _PAD * bool(at) * (1 + 2 * keeps_zeros), bold
            ) or [""]
            inset = 2 * _PAD * (keeps_zeros and at > 0)
            lines.append(_Line(head, numbers.count(number), bold, inset))
            lines += [_Line(text, "", bold, inset + _PAD * bool(at)) for text in tail]
        return lines

    def _tall(self, lines: Sequence[_Line]) -> float:
        return len(lines) * self._pitch + 2 * _PAD if lines else 0.0

    def _row(
        self, lefts: Sequence[float], room: float, boxes: Sequence[list[_Line]], least: float = 0
    ) -> None:
        tall = max(least, *map(self._tall, boxes))
        for left, lines in zip(lefts, boxes, strict=True):
            self._boxes.append(_Box(left, self.height, room, tall, lines, "stage"))
        self.height += tall

    def _descend(
        self, stems: Sequence[float], reach: float, room: float, boxes: Sequence[list[_Line]]
    ) -> None:
        """Draw an arrow down from each stem, past a box of those who left, if there is one."""
        top, tall = self.height + _GAP * 0.7, max(map(self._tall, boxes))
        bottom = top + tall + _GAP if tall else self.height + _ARROW
        for stem, lines in zip(stems, boxes, strict=True):
            self._paths.append(([stem, stem], [self.height, bottom - 0.04], MUTED))
            self._tips.append((stem, bottom - 0.035))
            if lines:
                self._paths.append(
                    ([stem, stem + reach], [top + _PAD + self._pitch / 2] * 2, MUTED)
                )
                self._boxes.append(_Box(stem + reach, top, room, self._tall(lines), lines, "left"))
        self.height = bottom

    def figure(self) -> Figure:
        figure = Figure(figsize=(self.width, self.height))
        axes = figure.add_axes(
            (0, 0, 1, 1), xlim=(0, self.width), ylim=(self.height, 0), axes_class=UntickedAxes
        )
        axes.set_axis_off()
        for xs, ys, colour in self._paths:
            axes.plot(xs, ys, color=colour, linewidth=0.8 if colour == MUTED else 0.4)
        for x, y in self._tips:
            axes.plot(x, y, marker="v", markersize=4, color=MUTED)
        for left, top, room, tall, lines, kind in self._boxes:
            is_stage = kind == "stage"
            fill = f"{RULE}55" if is_stage else "none"
            if kind != "label":
                axes.add_patch(Rectangle((left, top), room, tall, fc=fill, ec=MUTED, lw=0.8))
            start = top + (tall - len(lines) * self._pitch) / 2
            for at, line in enumerate(lines):
                x = left + (room / 2 if is_stage else _PAD + line.indent)
                texts = [(x, line.text, "center" if is_stage else "left")] * bool(line.text)
                texts += [(left + room - _PAD, line.number, "right")] * bool(line.number)
                for x, text, side in texts:
                    weight, y = "bold" if line.bold else "normal", start + (at + 0.78) * self._pitch
                    axes.text(x, y, text, ha=side, size=self._size, weight=weight)
        return figure
