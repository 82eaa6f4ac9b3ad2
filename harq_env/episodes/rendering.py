"""Pictures of an episode: each round's power, the information climbing towards q, and any queue."""

from typing import Any, NamedTuple, Protocol

import gymnasium
import numpy as np

from harq_env.inputs import Flag, Real, choice, dbm, snr_text
from harq_env.link import Link, timing_of
from harq_env.physics import Round

RENDER_MODES = ("ansi", "rgb_array", "human")
BAR_WIDTH = 20
FRAME_SECONDS = 0.5
FRAME_INCHES = (6.4, 3.2)  # 640 × 320 pixels: video encoders want multiples of 16


class RoundRecord(NamedTuple):
    """What a picture shows of one round."""

    power: float
    length: float
    missing: float  # in nats, after the round
    failed: float
    done: float

    @staticmethod
    def values(result: Round) -> tuple[Real | Flag, ...]:
        """These fields, of one message or of many."""
        sent = result.sent
        missing = result.state.missing if result.left_missing is None else result.left_missing
        return sent.power, sent.length, missing, result.failed, result.done


History = list[RoundRecord]


class Picture(Protocol):
    """A moment of an episode, which can show itself."""

    def text(self) -> str: ...

    def draw(self, figure: Any) -> None:
        """Draw on an empty matplotlib figure."""


class Scene(NamedTuple):
    """The picture of a message's rounds."""

    link: Link
    history: History  # of the message that was sent last; an idle slot has the length 0
    queue: list[float]  # by age, 1 if a message has it in the coming slot; empty without a queue

    def text(self) -> str:
        return _text(self._sent())

    def draw(self, figure: Any) -> None:
        _draw(figure, self._sent())

    def _sent(self) -> "Scene":
        return self._replace(history=[each for each in self.history if each.length])


def render_mode_name(value: Any) -> str | None:
    """Read a render mode."""
    return None if value is None else choice("render_mode", value, RENDER_MODES)


class Renderer:
    """Draws episodes. It imports matplotlib only when it draws its first picture."""

    def __init__(self, mode: str | None) -> None:
        self._mode, self.has_window = mode, mode == "human"
        self._figure: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_figure": None}  # a copy opens its own window

    def render(self, picture: Picture) -> Any:
        if self._mode is None:
            gymnasium.logger.warn("render() needs a mode: pass render_mode='ansi' to gym.make.")
            return None
        if self._mode == "ansi":
            return picture.text()
        if self.has_window:
            from matplotlib import pyplot

            self._figure = self._figure or pyplot.figure(figsize=FRAME_INCHES)
            self._figure.clear()
            picture.draw(self._figure)
            pyplot.pause(FRAME_SECONDS)
            return None
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        self._figure = self._figure or FigureCanvasAgg(Figure(FRAME_INCHES, dpi=100)).figure
        self._figure.clear()
        picture.draw(self._figure)
        self._figure.canvas.draw()
        return np.array(self._figure.canvas.buffer_rgba())[..., :3].copy()

    def close(self) -> None:
        if self._figure is not None and self.has_window:
            from matplotlib import pyplot

            pyplot.close(self._figure)
        self._figure = None


def _title(scene: Scene) -> str:
    link, history, queue = scene
    state = "idle" if queue and not history else "sending"
    if history and history[-1].done:
        state = f"decoded in round {len(history)}"
        if history[-1].failed and queue:
            state = f"lost after round {len(history)}"
        elif history[-1].failed:
            state = "outage, by a false ACK" if _could_go_on(link, history) else "outage"
    return f"S = {snr_text(link.pathloss_to_noise)}: {state}"


def _could_go_on(link: Link, history: History) -> bool:
    used = sum(shown.length + link.feedback_delay for shown in history)
    return len(history) < link.rounds and timing_of(link).total - used >= link.slot


def _gathered(link: Link, history: History) -> list[float]:
    """The information after each round. A message that decodes has gathered q, or more."""
    gathered = [link.message_nats - shown.missing for shown in history]
    if history and history[-1].done and not history[-1].failed:
        gathered[-1] = max(gathered[-1], link.message_nats)
    return gathered


def _text(scene: Scene) -> str:
    link, history, queue = scene
    lines = [_title(scene)]
    if queue:
        marks = "".join("#" if waits else "." for waits in queue)
        lines.append(f"queue new [{marks}] old")
    for round_, (shown, nats) in enumerate(zip(history, _gathered(link, history), strict=True)):
        power = f"{dbm(shown.power):.0f} dBm" if link.bandwidth else f"{shown.power:.3g}"
        share = nats / link.message_nats
        lines.append(
            f"round {round_ + 1:>2}  power {text_bar(_power_share(link, shown.power))} {power:<8}"
            f"  information {text_bar(share)} {share:.0%} of q"
        )
        if timing_of(link).chooses_lengths:
            lines[-1] += f"  length {shown.length:.0f}"
    return "\n".join(lines) + "\n"


def _power_share(link: Link, power: float) -> float:
    """How full a power's bar is. Far below the cap, only a centred scale can show it."""
    return (link.action(power) + 1) / 2 if link.reference_power else power / link.max_power


def _draw(figure: Any, scene: Scene) -> None:
    link, history, queue = scene
    figure.subplots_adjust(left=0.12, right=0.97, bottom=0.16, top=0.87, wspace=0.35)
    figure.suptitle(_title(scene))
    if queue:
        grid = figure.add_gridspec(2, 2, height_ratios=(6, 1), hspace=0.7)
        left, right = figure.add_subplot(grid[0, 0]), figure.add_subplot(grid[0, 1])
        _draw_queue(figure.add_subplot(grid[1, :]), queue)
    else:
        left, right = figure.subplots(1, 2)
    widths = [0.8 * shown.length / max(each.length for each in history) for shown in history]
    left.bar(range(1, len(history) + 1), [shown.power for shown in history], widths)
    left.set(xlim=(0.4, link.rounds + 0.6), ylabel="power (W)" if link.bandwidth else "power")
    if link.reference_power:
        left.set(ylim=(link.reference_power / 100, 1.5 * link.max_power), yscale="log")
    else:
        left.set(ylim=(0, 1.05 * link.max_power))
    gathered = [0.0, *_gathered(link, history)]
    right.plot(gathered, marker="o")
    right.axhline(link.message_nats, color="black", linestyle="--", label="q")
    right.set(xlim=(-0.2, link.rounds + 0.2), ylabel="information (nats)")
    right.set_ylim(min(gathered), 1.1 * max(*gathered, 1.3 * link.message_nats))
    right.legend(loc="lower right")
    for axes in (left, right):
        axes.set_xlabel("round")
        axes.locator_params(axis="x", integer=True)


def _draw_queue(axes: Any, queue: list[float]) -> None:
    axes.bar(range(len(queue)), queue, 0.9, color="tab:orange")
    axes.set(xlim=(-0.5, len(queue) - 0.5), ylim=(0, 1), yticks=[], ylabel="queue")
    axes.set_xlabel("age of each message (slots)")
    axes.locator_params(axis="x", integer=True)


def text_bar(share: float) -> str:
    filled = round(BAR_WIDTH * min(max(share, 0.0), 1.0))
    return "#" * filled + "." * (BAR_WIDTH - filled)
