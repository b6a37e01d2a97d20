"""The adaptive tracker: DA-MAP's model with every prior learnt, plus whatever the paths leave."""

import numpy as np

from damap_core.model.options import Options
from damap_core.model.priors import Priors
from damap_core.model.responses import Responses
from damap_core.model.system import System
from damap_core.trackers.adaptive.candidates import peaks, with_twins
from damap_core.trackers.adaptive.frame_fit import FARTHEST_JUMP_M, FrameFit
from damap_core.trackers.adaptive.plain_fit import PlainFit
from damap_core.trackers.adaptive.progress import Progress, Usual
from damap_core.trackers.adaptive.remainder import Remainder
from damap_core.trackers.adaptive.squint import Squint
from damap_core.trackers.adaptive.state import TrackModel, Tracks
from damap_core.trackers.base import Estimate, Tracker
from damap_core.trackers.search import PathSearch
from damap_core.trackers.upkeep import Identities

MOST_PATHS = 20
_NEW_SCENE = 0.1
"""With this share of the expected energy gone, the frame is searched as thoroughly as a first one."""


class Adaptive(Tracker):
    """Learns noise, motion, shadows and ripple from the frames, and also estimates what paths do not explain."""

    finds_paths = True

    def __init__(self, system: System, priors: Priors | None = None, options: Options | None = None) -> None:
        super().__init__(system, priors, options)
        self._responses = Responses(system, self.options.wavefront)
        self._search, self._model = PathSearch(system, self._responses), TrackModel(self._responses)
        self._squint, self._remainder = Squint(), Remainder(*self._shape)
        self._identities = Identities(self._responses, FARTHEST_JUMP_M)
        self._most_paths = min(MOST_PATHS, system.antennas * system.subcarriers // 8 + 1)
        self._plain = PlainFit(system, self.options, self._model, self._most_paths)
        self._tracks, self._frames = self._model.nothing, 0
        self._usual = Usual()

    def track(self, frame: np.ndarray) -> Estimate:
        fit = FrameFit(frame, self._tracks, self._responses, self._model, self._squint, self._usual.clutter)
        known, energy = fit.tracks.id, fit.tracks.energy()
        self._identities.offer(*fit.reacquire(self._search))
        self._note(0, "start", fit)
        lost = energy[~np.isin(known, fit.tracks.id)].sum()
        acquiring = lost >= _NEW_SCENE * energy.sum() or self._model.motion.restless
        progress = Progress(self._usual, acquiring, self.options.max_iterations)
        iterations, waiting = self._converge(fit, progress)
        if progress.surprised and len(plain := self._plain.instead_of(fit)):
            fit, iterations, waiting = self._afresh(fit, plain) or (fit, iterations, waiting)
        estimate = self._finish(fit, iterations)
        self._predict(fit.tracks, waiting)
        return estimate

    def _converge(self, fit: FrameFit, progress: Progress) -> tuple[int, Tracks]:
        """Iterate and admit paths until the fit settles. Returns the iterations, and candidates that can wait."""
        retries, tried = 6 if progress.acquiring else 2, set[int]()
        if new := not len(fit.tracks) and self._admit(fit, self._candidates(fit, progress, 0.0, tried)):
            fit.measure()
        for iteration in range(1, self.options.max_iterations + 1):
            count, clutter = len(fit.tracks), fit.clutter
            unsettled = fit.iterate()
            self._note(iteration, "joint fit", fit)
            changed = fit.prune() or fit.merge(self._search, self._due(fit.tracks))
            retries -= new and len(fit.tracks) < count
            unsettled += fit.measure()
            progress.update(fit, iteration, unsettled)
            suspicious = not progress.steady or (iteration == 1 and self._frames % 3 == 0)
            if suspicious and not changed and (changed := fit.realign(self._search)):
                unsettled += fit.measure()
            last = iteration == progress.most
            done = (progress.settled(unsettled, new, changed) and fit.clutter > 0.8 * clutter) or last

            new, waiting = False, self._model.nothing
            if retries > 0 and (done or not progress.steady):
                waiting = self._candidates(fit, progress, 0.0 if done else unsettled, tried)
                progress.make_room(waiting, iteration)
                if iteration < progress.most and (urgent := progress.urgent(waiting, fit)).any():
                    new, waiting = self._admit(fit, waiting.take(urgent)), self._model.nothing
            if self.options.stop_early and not new and (done or not len(fit.tracks)):
                break
        return iteration, waiting

    def _afresh(self, tracked: FrameFit, paths: Tracks) -> tuple[FrameFit, int, Tracks] | None:
        """Fit the frame again from `paths`. Returns that fit and how it ended, if it is the better one."""
        fit = FrameFit(tracked.frame, self._model.nothing, self._responses, self._model, self._squint, 1.0)
        stages = self._swap_stages([])
        self._note(0, "start", fit)
        self._identities.also_offer(tracked.tracks.id, tracked.tracks.geometry)
        self._admit(fit, paths)
        iterations, waiting = self._converge(fit, Progress(self._usual, True, self.options.max_iterations))
        if fit.risk(tracked.noise) < tracked.risk(tracked.noise):
            return fit, iterations, waiting
        self._identities.offer(paths.id[:0], paths.geometry[:0])  # they are still in use
        self._swap_stages(stages)
        return None

    def _predict(self, tracks: Tracks, waiting: Tracks) -> None:
        if len(waiting):
            # The search picked its strength out of much noise, so that alone never makes a path likely.
            waiting.credit -= np.maximum(waiting.log_odds, 0) + 1
            waiting.id = self._identities.assign(waiting.geometry)
            tracks = tracks.joined(waiting)
        if len(tracks):
            self._model.predict(tracks)
        self._tracks, self._frames = tracks, self._frames + 1

    def _due(self, tracks: Tracks) -> np.ndarray:
        """The paths to test for merging: new ones, and the others in turn."""
        return (tracks.gains.last == 0) | ((tracks.id + self._frames) % 4 == 0)

    def _candidates(self, fit: FrameFit, progress: Progress, unsettled: float, tried: set[int]) -> Tracks:
        if not (room := self._most_paths - len(fit.tracks)):
            return self._model.nothing
        found = peaks(fit, self._search, self._model, unsettled, self._frames, 3)
        # A weak path hardly makes its delay louder than others, so a new scene's last search goes further down.
        if not (progress.steady or unsettled or (found.log_odds > 0).any()):
            found = peaks(fit, self._search, self._model, unsettled, self._frames, 10)
        found = with_twins(found, fit, self._model, unsettled, tried)
        return found.take(np.arange(room)) if len(found) > room else found

    def _admit(self, fit: FrameFit, born: Tracks) -> bool:
        if len(born):
            born.id = self._identities.assign(born.geometry)
            fit.add(born)
        return len(born) > 0

    def _finish(self, fit: FrameFit, iterations: int) -> Estimate:
        tracks, dictionary = fit.tracks, fit.dictionary
        self._squint.next_frame()
        residual = fit.residual + fit.doubtful()
        rest = self._remainder.shrink(residual, fit.noise, dictionary.band, float(tracks.fitted @ tracks.probability))
        channel = fit.frame - residual + rest.channel
        self._usual = Usual(fit.clutter / fit.noise, rest.error, fit.unexplained)
        # A few faint paths drown in the residual's own scatter, so the paths that are held vouch for them.
        error = max(rest.error + max(tracks.unseen - rest.missed, 0), 1.0) * fit.noise
        energy = np.vdot(channel, channel).real + 1e-300
        share = float(np.clip(1 - np.vdot(rest.channel, rest.channel).real / energy, 0, 1)) if len(tracks) else 0.0
        paths = tracks.paths(tracks.probability > 0.5)
        self._record(iterations, "remainder", channel, paths)
        return Estimate(channel, fit.noise, paths, iterations, float(10 * np.log10(error / (energy + error))), share)

    def _note(self, iteration: int, module: str, fit: FrameFit) -> None:
        if self._recording:
            tracks, dictionary = fit.tracks, fit.dictionary
            channel = dictionary.channel(tracks.gain, tracks.visibility) + (fit.frame - dictionary.frame)
            self._record(iteration, module, channel, tracks.paths())
