"""Baselines for windows in one meter file, beside what the meter really read."""

from datetime import timedelta
from typing import Any

from gateway.measurement.baseline import Estimate, NoBaselineError, Question, history_needed
from gateway.measurement.calendar import Calendar
from gateway.measurement.methods import estimate
from gateway.measurement.readers.meter_file import MeterFile
from gateway.measurement.series import Grid, Readings, Series, Span, plain
from gateway.measurement.settings import BaselineSettings

_FINEST_STEP_S = 60


class Study:
    def __init__(self, file: MeterFile, calendar: Calendar, notice: timedelta) -> None:
        self.load = Readings.from_rows(file.load)
        self.temperature = Readings.from_rows(file.temperature) if file.temperature else None
        # The middle reading sets the phase, since a logger's first is often off the beat.
        origin_s = file.load[len(file.load) // 2][0] if file.step_s >= _FINEST_STEP_S else 0
        self._grid = Grid(max(file.step_s, _FINEST_STEP_S), origin_s)
        self.calendar = calendar
        self._notice_s = notice.total_seconds()

    def question(self, window: Span, settings: BaselineSettings) -> Question:
        """Load up to the notice before the window, and temperature through its end."""
        span = history_needed(window, settings)
        cutoff_s = window.start_s - self._notice_s
        return Question(
            load=self.load.before(cutoff_s).resample(self._grid, span),
            calendar=self.calendar,
            window=window,
            cutoff_s=cutoff_s,
            first_action_s=cutoff_s,
            grid=self._grid,
            temperature=self._outdoor(span),
        )

    def describe(self, window: Span, settings: BaselineSettings) -> dict[str, Any]:
        """One window as `shedline baseline --json` prints it."""
        try:
            answer = estimate(self.question(window, settings), settings)
        except NoBaselineError as error:
            answer = Estimate.lacking(error)
        actual = self.load.resample(self._grid, window)
        starts_s, ends_s = self._grid.pieces(window)
        columns = {"baseline_kw": answer.kw, "actual_kw": actual}
        energies = {"baseline_kwh": answer.kw.kwh(window), "actual_kwh": actual.kwh(window)}
        if answer.low and answer.high and answer.band_kwh:
            columns |= {"low_kw": answer.low, "high_kw": answer.high}
            energies |= {"low_kwh": answer.band_kwh[0], "high_kwh": answer.band_kwh[1]}
        means = {key: series.means(starts_s, ends_s) for key, series in columns.items()}
        return {
            "start": self._stamp(window.start_s),
            "end": self._stamp(window.end_s),
            "method": settings.method,
            **{key: plain(kwh) for key, kwh in energies.items()},
            "intervals": [
                {"start": self._stamp(at_s)} | {key: plain(kw[step]) for key, kw in means.items()}
                for step, at_s in enumerate(starts_s)
            ],
            "days_used": [str(day) for day in answer.days_used],
            "days_skipped": {
                str(day): str(why) for day, why in sorted(answer.days_skipped.items())
            },
            "notes": list(answer.notes),
        }

    def _outdoor(self, span: Span) -> Series | None:
        """At the start of each step, since a weather file need not keep the meter's beat."""
        if self.temperature is None:
            return None
        starts_s = self._grid.edges(span)[:-1]
        known = self.temperature.where(self.temperature.starts_s <= span.end_s)
        return Series(int(starts_s[0]), self._grid.step_s, known.interpolated(starts_s))

    def _stamp(self, at_s: float) -> str:
        return self.calendar.local(at_s).isoformat()
