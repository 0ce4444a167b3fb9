"""The signals that a transformer takes from other IEDs, as it offers them to a configurator for later binding."""

from collections.abc import Iterator

from relay87.settings.tables.inputs import Input
from relay87.settings.tables.source import AnalogInput
from relay87.settings.transformer import Transformer
from relay87_protocols.scl.model import Wanted

NEUTRAL = "IN"
_USUAL_SOURCES = {
    "trip": "SIML.GasFlwTr.stVal",
    "block": "PTOC.Str.general",
    "breaker": "XCBR.Pos.stVal",
    "breaker-failure": "PTRC.Tr.general",
    "tap": "YLTC.TapPos.valWTr.posVal",
    "top-oil": "SIML.Tmp.mag.f",
    "ambient": "STMP.Tmp.mag.f",
}


def wanted_signals(transformer: Transformer) -> Iterator[Wanted]:
    for source in transformer.current_inputs:
        yield from channels_of(source, transformer).values()
    yield from map(signal_of, transformer.input)


def channels_of(source: AnalogInput, transformer: Transformer) -> dict[str, Wanted]:
    """By name, such as IA. A winding's first CT set stands for its star point and its voltages too."""
    phases, is_first = "ABC"[: transformer.phase_count], "ct" not in source.key_path
    names = [f"I{phase}" for phase in phases] + [NEUTRAL] * (is_first and source.sv_neutral)
    names += [f"V{phase}" for phase in phases if is_first]
    return {
        name: Wanted(
            f"sv:{source.name}:{name}",
            f"{source.name} {name}",
            "SMV",
            *(("TCTR", "AmpSv") if name[0] == "I" else ("TVTR", "VolSv")),
            "instMag.i",
        )
        for name in names
    }


def signal_of(each: Input) -> Wanted:
    usual = _USUAL_SOURCES.get(each.use, "GGIO.IntIn.stVal" if each.is_number else "GGIO.Ind.stVal")
    node_class, data_object, attribute = (each.expects or usual).split(".", 2)
    return Wanted(f"goose:{each.name}", f"{each.name} ({each.use})", "GOOSE", node_class, data_object, attribute)
