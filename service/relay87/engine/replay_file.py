"""Replays one file, whether it is a record or a capture."""

from collections.abc import Callable
from datetime import UTC
from pathlib import Path

from relay87.acquisition.records.channel_picking import own_circuit
from relay87.acquisition.streams.capture_rates import short_counters, with_counted_rates
from relay87.acquisition.waveforms import Waveforms
from relay87.engine.inputs.channels import with_states
from relay87.engine.offline.outcome import Outcome, Taps, replay_frames, replay_waveforms
from relay87.engine.offline.own_record import read_own_record
from relay87.engine.offline.record_fit import fit_record
from relay87.settings.consistency import stream_problems
from relay87.settings.model import Settings
from relay87.settings.problems import report
from relay87.settings.transformer import Transformer
from relay87_protocols.capture import is_capture, read_capture
from relay87_protocols.csv_waveforms.reader import is_csv
from relay87_protocols.errors import InputError
from relay87_protocols.record import Record
from relay87_protocols.record_files import read_record
from relay87_protocols.text import UNSTATED, Dialect


def replay_file(
    path: Path,
    settings: Settings,
    warn: Callable[[str], None],
    taps: Taps | None = None,
    rate_hz: float | None = None,
    dialect: Dialect = UNSTATED,
    with_faults: bool = True,
) -> list[Outcome]:
    """One outcome for each transformer. `warn` hears of doubts about the file itself.

    `rate_hz` is the sample rate of a CSV file that has no usable time column.
    """
    if is_capture(path):
        if problems := list(stream_problems(settings)):
            raise report(f"{path} is a capture, and the settings do not name its streams", problems)
        outcomes = replay_frames(
            with_counted_rates(settings, path, warn), read_capture(path, warn), taps, with_faults
        )
        for outcome, transformer in zip(outcomes, settings.transformer, strict=True):
            if not outcome.protected:
                outcome.warnings += short_counters(path, {each.sv_id for each in transformer.current_inputs})
        return outcomes

    record = read_record(path, rate_hz, dialect)
    if taps and taps.record:
        taps.record(record)
    for warning in record.warnings:
        warn(warning)
    if (
        rate_hz
        and is_csv(path)
        and record.frequency_hz
        and not 0.7 < record.frequency_hz / settings.frequency_hz < 1.4
    ):
        raise InputError(
            f"{path}: its waveforms come out at {record.frequency_hz:g} Hz, but frequency_hz is "
            f"{settings.frequency_hz}; check --rate {rate_hz:g}"
        )
    if record.frequency_hz and abs(record.frequency_hz - settings.frequency_hz) > 5:
        warn(f"the record is of a {record.frequency_hz:g} Hz system, but frequency_hz is {settings.frequency_hz}")
    outcomes, errors = [], []
    for transformer in settings.transformer:
        try:
            outcomes.append(_replay_record(record, path, settings, transformer, warn, taps, with_faults))
        except InputError as error:  # a record seldom holds every transformer of a station
            errors.append(error)
            outcomes.append(Outcome(transformer.name, warnings=[f"protection never became active: {error}"]))
    if len(errors) == len(outcomes):
        raise errors[0]
    return outcomes


def _replay_record(
    record: Record,
    path: Path,
    settings: Settings,
    transformer: Transformer,
    warn: Callable[[str], None],
    taps: Taps | None,
    with_faults: bool,
) -> Outcome:
    circuits = {channel.circuit for channel in record.analog}
    owners = [each for each in settings.transformer if own_circuit(each, each.winding[0]) in circuits]
    if owners and transformer not in owners:  # its windings may well have the same names
        raise InputError(f"{path}: is a record of {owners[0].name}, not of {transformer.name}")
    fit = fit_record(record, settings, transformer, str(path), warn)
    start = record.start and (record.start if record.start.tzinfo else record.start.replace(tzinfo=UTC))
    start_s = start.timestamp() if start else 0
    start_utc_ns = 1000 * round(1e6 * start_s) if 0 < start_s < 2**32 else 0  # the range of a GOOSE timestamp
    waveforms = with_states(fit.waveforms, record, transformer, warn)
    outcome = replay_waveforms(settings, transformer, waveforms, taps, start_utc_ns, with_faults=with_faults)

    def waveforms_by(own: Settings, own_transformer: Transformer) -> Waveforms:
        return fit_record(record, own, own_transformer, str(path), lambda _: None).waveforms

    outcome.own_record = read_own_record(record, settings, transformer, waveforms_by, warn)
    outcome.warnings[:0] = [fit.misfit] if fit.misfit else []
    return outcome
