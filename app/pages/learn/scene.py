"""The live view beside a lesson, and the settings that it plays."""

from collections.abc import Iterable

import param

from damap_app.components.context import Context, Setup
from damap_app.components.view import LiveView
from damap_app.components.web import styles
from damap_app.runs.samples import load_sample
from damap_app.teaching.lessons import Experiment, Lesson
from damap_core import Scenario
from damap_core.experiments.sources import play


class LessonSetup(Setup):
    """A lesson at its start. On a sample, the noise follows the SNR and the seed."""

    def __init__(self, lesson: Lesson) -> None:
        start = lesson.experiments[0]
        super().__init__(scenario=start.scenario, methods=start.methods)
        self._sample = lesson.sample
        self._add_noise()

    def load(self, scenario: Scenario, methods: Iterable[str] | None = None) -> None:
        noise = self.scenario.snr_db, self.scenario.seed
        with param.parameterized.batch_call_watchers(self):
            super().load(scenario, methods)
            if noise != (scenario.snr_db, scenario.seed):
                self._add_noise()

    def _add_noise(self) -> None:
        if self._sample:
            self.recording = play(load_sample(self._sample), self.scenario.snr_db, self.scenario.seed)


class Scene:
    """A live view that pauses at the frame `pause_at`, and plays again when the run starts anew."""

    def __init__(self, context: Context, setup: Setup, plots: Iterable[str], pause_at: int | None, readouts: bool):
        self.live = LiveView(context, "learn", setup, tuple(plots), readouts)
        self.live.horizon = pause_at or 0
        self._resting = False
        self.live.__panel__().stylesheets = styles("lesson_view")
        self.live.player.param.watch(self._rest, "index")

    def show(self, shown: Experiment) -> None:
        """Also undoes a click in the legend, so that the plots are those that the text speaks of."""
        self.live.param.update(shown.views, hidden=shown.hidden, method=None)

    def _rest(self, event: param.parameterized.Event) -> None:
        player = self.live.player
        if event.old < self.live.horizon - 1 <= event.new and player.playing:
            self._resting = True
            player.playing = False
        elif event.new < 0 and self._resting:
            self._resting = False
            player.playing = True
