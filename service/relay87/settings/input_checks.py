"""Checks of inputs and trip routes against the rest of the settings."""

from collections.abc import Iterator, Sequence

from relay87.settings.consistency import KeyPath, Problem, repeats
from relay87.settings.model import Settings
from relay87.settings.stages import stage_mask, stage_tables
from relay87.settings.tables.inputs import MAX_PUBLISHERS, SUBSCRIPTION_KEYS
from relay87.settings.transformer import LEAST_CT_SETS, Transformer


def input_problems(transformer: Transformer) -> Iterator[Problem]:
    inputs, breakers = transformer.input, transformer.breakers
    windings = [winding.name for winding in transformer.measured_windings]
    for index in repeats([each.name for each in inputs]):
        yield ("input", index, "name"), "is also the name of another input"
    for index in repeats([_sole_task(transformer, index) for index in range(len(inputs))]):
        yield ("input", index, "use"), f"another input already gives {_sole_task(transformer, index)}"
    for index, each in enumerate(inputs):
        yield from _unknown(("input", index, "breaker"), [each.breaker], breakers, "breaker")
        yield from _unknown(("input", index, "winding"), [each.winding], windings, "winding with CTs")
        yield from _unknown(("input", index, "group"), [each.group], transformer.group_names, "setting group")
        if each.use == "ct-set-out" and each.breaker is None:
            yield ("input", index, "use"), 'needs breaker, which is also the name of its CT set, such as "HV.tie"'
        if each.use == "ct-set-out" and not transformer.can_spare_ct_set:
            yield ("input", index, "use"), f"needs more than {LEAST_CT_SETS} CT sets, since that many must remain"
        for key in SUBSCRIPTION_KEYS if each.gocb_ref else ():
            stated = {getattr(other, key) for other in inputs[:index] if other.gocb_ref == each.gocb_ref} - {None}
            if stated and getattr(each, key) not in (None, *stated):
                yield ("input", index, key), "differs from that of an earlier input of the same control block"
    if len(transformer.publishers) > MAX_PUBLISHERS:
        yield ("input",), f"names {len(transformer.publishers)} control blocks; the limit is {MAX_PUBLISHERS}"
    trip_inputs = [each.name for each in inputs if each.use == "trip"]
    for index, route in enumerate(transformer.trip):
        yield from _unknown(("trip", index, "breakers"), route.breakers, breakers, "breaker")
        yield from _unknown(("trip", index, "winding"), [route.winding], windings, "winding with CTs")
        yield from _unknown(("trip", index, "inputs"), route.inputs, trip_inputs, 'input with use = "trip"')
    yield from _stage_name_problems(transformer)
    for index, winding in enumerate(transformer.winding):
        if winding.breaker_failure and winding.name not in windings:
            yield ("winding", index, "breaker_failure"), "needs CTs, and a buried winding has none"


def _stage_name_problems(transformer: Transformer) -> Iterator[Problem]:
    tables = stage_tables(transformer)
    lists = [(("input", index, "stages"), each.stages) for index, each in enumerate(transformer.input)]
    lists += [(("trip", index, "stages"), each.stages) for index, each in enumerate(transformer.trip)]
    lists += [(("group", index, "block_stages"), each.block_stages) for index, each in enumerate(transformer.group)]
    for path, names in lists:
        strangers = [name for name in names if not stage_mask([name], transformer)]
        yield from _unknown(path, strangers, [each.label for each in tables], "stage")
        for stage in tables if path[0] == "trip" else ():
            if stage.is_among(names) and not stage.settings.trips:
                yield path, f"{stage.label!r} has trips = false, so it cannot be routed"


def own_block_problems(settings: Settings) -> Iterator[Problem]:
    firsts = [settings.goose_of(transformer) for transformer in settings.transformer]
    own = [each.gocb_ref for first in firsts for each in (first, first.further_block(2), first.further_block(3))]
    for number, transformer in enumerate(settings.transformer):
        for key in ("second", "third"):
            if own.count(getattr(transformer.goose, key).gocb_ref) > 1:
                yield ("transformer", number, "goose", key, "gocb_ref"), "is also that of another control block"
        for index, each in enumerate(transformer.input):
            if each.gocb_ref in own:
                yield (
                    ("transformer", number, "input", index, "gocb_ref"),
                    "is this relay's own, which it does not hear; give two relays different names",
                )


def input_doubts(transformer: Transformer) -> Iterator[Problem]:
    for index, each in enumerate(transformer.input):
        breaker = transformer.breaker_of(each)
        if each.use == "block" and not (each.elements or each.stages):
            yield ("input", index, "elements"), "is empty, so the input blocks nothing"
        if each.use in ("breaker", "breaker-failure") and each.breaker is None:
            yield ("input", index, "breaker"), f"is not set, so it is taken as {transformer.breakers[breaker]!r}"
        if each.use == "breaker-failure" and transformer.breaker_failure_of(breaker) is None:
            yield ("input", index, "use"), "starts nothing: the breaker's winding has no breaker_failure table"
        if each.use == "reset" and not transformer.lockout:
            yield ("input", index, "use"), "has nothing to reset: lockout is false"
        if each.use == "setting-group" and not transformer.group:
            yield ("input", index, "use"), "has nothing to select: there is no [[transformer.group]]"
    has_failure = any(winding.breaker_failure for winding in transformer.winding)
    if transformer.goose.second.enabled is False and (transformer.trip or has_failure):
        yield ("goose", "second", "enabled"), "is false, so no routed trip, retrip or back-up trip is sent"
    if transformer.goose.third.enabled is False and not all(
        each.settings.trips for each in stage_tables(transformer)
    ):
        yield ("goose", "third", "enabled"), "is false, so a stage with trips = false opens no breaker"
    for index, route in enumerate(transformer.trip):
        if any(code.startswith("87") for code in route.elements) and set(route.breakers) < set(
            transformer.breakers
        ):
            yield (
                ("trip", index, "breakers"),
                "leaves a breaker closed for a fault inside the zone, with no lockout",
            )


def _sole_task(transformer: Transformer, index: int) -> str | None:
    each = transformer.input[index]
    if each.use == "breaker" and each.breaker in (None, *transformer.breakers):
        return f"the position of {transformer.breakers[transformer.breaker_of(each)]}"
    return f"the {each.use} value" if each.is_number else None


def _unknown(path: KeyPath, names: Sequence[str | None], known: Sequence[str], kind: str) -> Iterator[Problem]:
    for name in names:
        if name is not None and name not in known:
            yield path, f"{name!r} is no {kind}" + (f"; choose from {', '.join(known)}" if known else "")
