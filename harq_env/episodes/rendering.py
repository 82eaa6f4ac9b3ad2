"""Pictures of an episode: each round's power, and the information climbing towards q."""

from typing import Any, TypeAlias

import gymnasium
import numpy as np

from harq_env.link import Link, snr_text
from harq_env.parsing import choice

RENDER_MODES = ("ansi", "rgb_array", "human")
BAR_WIDTH = 20
FRAME_SECONDS = 0.5
FRAME_INCHES = (6.4, 3.2)  # 640 × 320 pixels: video encoders want multiples of 16

History: TypeAlias = list[tuple[float, float]]  # (power, missing nats) after each round


def render_mode_name(value: Any) -> str | None:
    """Read a render mode."""
    return None if value is None else choice("render_mode", value, RENDER_MODES)


class Renderer:
    """Draws a link's episodes. It imports matplotlib only when it draws its first picture."""

    def __init__(self, link: Link, mode: str | None) -> None:
        self._link, self._mode = link, mode
        self._figure: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_figure": None}  # a copy opens its own window

    def render(self, history: History) -> Any:
        if self._mode is None:
            gymnasium.logger.warn("render() needs a mode: pass render_mode='ansi' to gym.make.")
            return None
        if self._mode == "ansi":
            return self._text(history)
        if self._mode == "human":
            from matplotlib import pyplot

            self._figure = self._figure or pyplot.figure(figsize=FRAME_INCHES)
            self._draw(history)
            pyplot.pause(FRAME_SECONDS)
            return None
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        self._figure = self._figure or FigureCanvasAgg(Figure(FRAME_INCHES, dpi=100)).figure
        self._draw(history)
        self._figure.canvas.draw()
        return np.array(self._figure.canvas.buffer_rgba())[..., :3].copy()

    def close(self) -> None:
        if self._figure is not None and self._mode == "human":
            from matplotlib import pyplot

            pyplot.close(self._figure)
        self._figure = None

    def _title(self, history: History) -> str:
        if history and history[-1][1] <= 0:
            state = f"decoded in round {len(history)}"
        else:
            state = "outage" if len(history) == self._link.rounds else "sending"
        return f"S = {snr_text(self._link.pathloss_to_noise)}: {state}"

    def _text(self, history: History) -> str:
        link, lines = self._link, [self._title(history)]
        for round_, (power, missing) in enumerate(history, start=1):
            share = 1 - missing / link.message_nats
            lines.append(
                f"round {round_:>2}  power {_bar(power / link.max_power)} {power:<8.3g}"
                f"  information {_bar(share)} {share:.0%} of q"
            )
        return "\n".join(lines) + "\n"

    def _draw(self, history: History) -> None:
        link, figure = self._link, self._figure
        figure.clear()
        figure.subplots_adjust(left=0.1, right=0.97, bottom=0.16, top=0.87, wspace=0.35)
        figure.suptitle(self._title(history))
        left, right = figure.subplots(1, 2)
        left.bar(range(1, len(history) + 1), [power for power, _ in history])
        left.set(xlim=(0.4, link.rounds + 0.6), ylim=(0, 1.05 * link.max_power), ylabel="power")
        gathered = [0.0] + [link.message_nats - missing for _, missing in history]
        right.plot(gathered, marker="o")
        right.axhline(link.message_nats, color="black", linestyle="--", label="q")
        right.set(xlim=(-0.2, link.rounds + 0.2), ylabel="information (nats)")
        right.set_ylim(min(gathered), 1.1 * max(*gathered, 1.3 * link.message_nats))
        right.legend(loc="lower right")
        for axes in (left, right):
            axes.set_xlabel("round")
            axes.locator_params(axis="x", integer=True)


def _bar(share: float) -> str:
    filled = round(BAR_WIDTH * min(max(share, 0.0), 1.0))
    return "#" * filled + "." * (BAR_WIDTH - filled)
