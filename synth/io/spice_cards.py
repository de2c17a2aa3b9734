"""Element lines as cards with flat names and known values. A line with parasitics, such as Rser, gives several."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from synth.circuit.expression import apply, is_expression, list_names, to_tree, to_value
from synth.circuit.graph import GROUND, TWO_TERMINAL, Kind, Value
from synth.circuit.kinds import KINDS
from synth.errors import InputError
from synth.io.spice_instances import GROUNDS, Instance
from synth.io.spice_library import name_some
from synth.io.spice_syntax import MAX_ELEMENTS, Statement, split_assignments, unwrap
from synth.io.text import error_at, quoted

_IDENTIFIER = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_LOOKS_LIKE_PRODUCT = re.compile(r"[\d.]+[rx]", re.IGNORECASE)  # to SPICE, {2R} is 2 ohm
_HAS_OPERATOR = re.compile(r"[*/(^]|\w[-+][A-Za-z_]|^[A-Za-z_]\w*[-+]")
_NODE_COUNT = {KINDS[kind].spice: KINDS[kind].nodes for kind in (*TWO_TERMINAL, Kind.K)}
_NODE_COUNT |= {"V": 2, "E": 4, "F": 2, "G": 4, "H": 2}
_OTHER_KINDS = {
    "a behavioural source": "B",
    "a diode": "D",
    "a current source": "I",
    "a transistor": "JMQZ",
    "a switch": "SW",
    "a transmission line": "OTU",
    "encrypted text": "$",
}
_BEHAVIOURAL = re.compile(r"(laplace|table|poly|freq|chebyshev|value)(\(.*)?", re.IGNORECASE)
_PROBE = re.compile(r"(?<!\w)[vi]\s*\(", re.IGNORECASE)
_NON_LINEAR = ("q", "flux", "hc", "bs", "br", "vc1", "vc2", "il1", "il2")
_PARASITICS = {"L": ("rser", "rpar", "cpar"), "C": ("rser", "lser", "rlshunt", "rpar", "cpar")}
_THERMAL = re.compile(r"tc\d?|tce")
_OWN_TEMPERATURE = ("temp", "dtemp", "t_abs", "t_rel_global", "t_rel_local")
_MODEL_TYPES = {"R": "res", "L": "ind", "C": "cap"}  # as PSpice spells them
# Instance parameters that change nothing at the value given here, and those that never do.
_NEUTRAL = {"m": 1, "scale": 1} | dict.fromkeys(("rser", "lser", "rpar", "cpar", "dc", "ac", *_NON_LINEAR[-4:]), 0)
_IRRELEVANT = ("ic", "noisy", "noise", "ipk", "irms", "v", "tol", "pwr", "mfg", "pn", "type", "tnom", "t_measured")
_SIMULATED = ("hertz", "freq", "frequency", "time", "temper")  # what a simulator varies is no symbol
_ONE = Fraction(1)


@dataclass(frozen=True)
class Card:
    """One element. `targets` are the inductors of a K, or what an F or H senses. `position` counts the cards."""

    line: int
    position: int
    letter: str
    name: str
    nodes: tuple[str, ...]
    targets: list[str]
    value: Value
    is_multiple: bool = False  # it has an m of its own


@dataclass
class Reader:
    """Collects the element lines, each in the `instance` of the moment. Names keep their first spelling."""

    name: str
    instance: Instance
    symbolic: bool
    cards: dict[str, Card] = field(default_factory=dict)
    spellings: dict[str, str] = field(default_factory=lambda: dict.fromkeys(GROUNDS, GROUND))
    uses: Counter[str] = field(default_factory=Counter)
    symbols: dict[str, None] = field(default_factory=dict)
    in_expressions: dict[str, tuple[int, str]] = field(default_factory=dict)  # where each symbol is first in one
    thermal: list[str] = field(default_factory=list)  # the elements that the notes name
    unbraced: list[str] = field(default_factory=list)
    multiplied_twice: list[str] = field(default_factory=list)
    without_rser: list[str] = field(default_factory=list)

    def error(self, line: int, label: str, cause: str) -> InputError:
        is_plain = label.replace("_", "").isalnum() and len(label) < 40
        return error_at(self.name, line, f"{label if is_plain else quoted(label)} {cause}")

    def node(self, word: str) -> str:
        return self._use(self.instance.node(word))

    def add(self, statement: Statement) -> None:
        line, (word, *words), settings = statement
        letter, label = word[0].upper(), self.instance.label(word)
        if letter not in _MODEL_TYPES:
            self._check_linear(statement, label)
        if earlier := self.cards.get(label.lower()):
            raise self.error(line, label, f"is already defined on line {earlier.line}")
        count = _NODE_COUNT[letter]
        if len(words) < count or "=" in words:
            raise self.error(line, label, "has a stray '='" if "=" in words else f"needs {count} nodes")
        nodes, rest = tuple(map(self.node, words[:count])), words[count:]
        if settings and letter != "V":
            rest += [word for key, word in settings if key in (letter.lower(), "value")]
            settings = [(key, word) for key, word in settings if key not in (letter.lower(), "value")]
        if letter in _MODEL_TYPES:
            self._add_passive(line, label, nodes, rest, settings)
            return
        for key, word in settings:
            self.check_setting(line, label, key, word)
        if letter == "V":
            if any(word.lower() not in ("dc", "ac") and self.number(word) != 0 for word in rest):
                raise self.error(line, label, "is not supported: a voltage source must be 0 V")
            rest = ["0"]
        split = self._count_inductors(line, label, rest) if letter == "K" else int(letter in "FH")
        if len(rest) < split:  # the targets come before the value
            raise self.error(line, label, "needs two inductors" if letter == "K" else "needs a source to sense")
        value = self.value(line, label, rest[split:])
        if letter in "GH" and self.instance.copies != 1:  # the copies add their currents, and a gain of E or F stays
            value = to_value(apply("*" if letter == "G" else "/", to_tree(value), self.instance.copies))
        self._keep(line, label, nodes, value, [self.instance.label(word) for word in rest[:split]])

    def check_setting(self, line: int, label: str, key: str, word: str) -> None:
        """Refuse an instance parameter that would change the element."""
        if key not in _IRRELEVANT and (key not in _NEUTRAL or self.number(word) != _NEUTRAL[key]):
            effect = "makes it non-linear" if key in _NON_LINEAR else "would change its value"
            raise self.error(line, label, f"has {quoted(f'{key}={word}')}, which {effect}")

    def check_spellings(self) -> None:
        """Refuse `{2*c}` beside `C`. They are one name to SPICE, and two symbols in formulas."""
        counts = Counter(symbol.lower() for symbol in self.symbols)
        for symbol, (line, label) in self.in_expressions.items():
            if counts[symbol.lower()] > 1:
                raise self.error(line, label, f"uses {quoted(symbol)}, which is elsewhere in another case: use one")

    def list_notes(self) -> Iterator[str]:
        """Yield a sentence for each way in which a simulator may see other values."""
        if self.thermal:
            yield f"Values are at the nominal temperature, and change with it in {name_some(self.thermal)}."
        for suffix, meaning in (("x", "mega"), ("a", "atto")):
            if words := [word for word in self.instance.scope.disputed if re.search(rf"[\d.]{suffix}", word.lower())]:
                yield (
                    f"The suffix {suffix} in {name_some(words)} was read as {meaning}, but ngspice 39 ignores it"
                    " in an element's value: write an exponent."
                )
        if self.multiplied_twice:
            yield f"{name_some(self.multiplied_twice)}: both m and the call's m count, but ngspice 39 takes the call's."
        if self.unbraced:
            yield f"The value of {name_some(self.unbraced)} was read as an expression, but most simulators need braces."

    def number(self, word: str) -> float | None:
        """Read a literal, or an expression whose parameters are all known."""
        try:
            value = to_value(self.instance.scope.evaluate(word))
        except InputError:
            return None
        return None if isinstance(value, str) else value

    def value(self, line: int, label: str, words: list[str]) -> Value:
        if len(words) > 1:
            raise self.error(line, label, f"needs one value, not {quoted(' '.join(words))}")
        if not words and not (self.symbolic and _IDENTIFIER.fullmatch(label)):
            raise self.error(line, label, "has no value")
        if not words:
            self.symbols[label] = None
            return label
        word = words[0]
        if (number := self.instance.scope.read_number(word)) is not None and math.isfinite(number):
            return number
        refusal = f"has the value {quoted(word)}, which is not a number such as 4.7n"
        if _PROBE.search(word):
            raise self.error(line, label, "is behavioural: its value depends on a voltage or a current")
        if unwrap(word) == word and not _IDENTIFIER.fullmatch(word):
            if not _HAS_OPERATOR.search(word):
                raise self.error(line, label, f"{refusal}, or an expression in braces")
            self.unbraced.append(label)
        if self.symbolic and _LOOKS_LIKE_PRODUCT.fullmatch(unwrap(word)):
            raise self.error(line, label, f"{refusal}: a product needs its *")
        try:
            tree = self.instance.scope.evaluate(word)
        except InputError as error:
            raise self.error(line, label, f"has the value {quoted(word)}, which is not a number: {error}") from None
        value = to_value(tree)
        for symbol in list_names(tree):
            if not self.symbolic:
                raise self.error(line, label, f"uses {quoted(symbol)}, which no .param defines")
            if is_expression(value) and symbol.lower() in _SIMULATED:
                raise self.error(line, label, f"depends on {quoted(symbol)}, and only constant values are supported")
            self.symbols[symbol] = None
            if is_expression(value):
                self.in_expressions.setdefault(symbol, (line, label))
        return value

    def of(self, letters: str) -> Iterator[Card]:
        return (card for card in self.cards.values() if card.letter in letters)

    def find(self, label: str, letter: str) -> Card | None:
        return self.cards.get(label.lower()) if label[:1].upper() == letter else None

    def _use(self, word: str) -> str:
        node = self.spellings.setdefault(word.lower(), word)
        self.uses[node] += 1
        return node

    def _keep(
        self, line: int, label: str, nodes: tuple[str, ...], value: Value, targets: list[str], is_multiple: bool = False
    ) -> None:
        if len(self.cards) >= MAX_ELEMENTS:
            raise error_at(self.name, line, f"the limit is {MAX_ELEMENTS} elements")
        card = Card(line, len(self.cards), label[0].upper(), label, nodes, targets, value, is_multiple)
        self.cards[label.lower()] = card

    def _check_linear(self, statement: Statement, label: str) -> None:
        """Refuse what is no linear element with a constant value, and say what it is."""
        line, (_, *words), settings = statement
        letter = label[0].upper()
        forms = [*words[2:3], *(key for key, _ in settings)] if letter in "EFGH" else []
        if form := next(filter(None, map(_BEHAVIOURAL.fullmatch, forms)), None):
            raise self.error(line, label, f"is a behavioural source ({form[1].upper()}), which is not supported")
        if letter not in _NODE_COUNT:
            kind = next((f"it is {kind}, and " for kind, letters in _OTHER_KINDS.items() if letter in letters), "")
            raise self.error(line, label, f"is not supported: {kind}only R, L, C, K and linear sources are read")

    def _count_inductors(self, line: int, label: str, words: list[str]) -> int:
        """Count the words of a K line that name inductors. With symbols, the factor may be missing."""
        if any(self.instance.subcircuit.find_model(word) for word in words[2:]):
            raise self.error(line, label, "has a core model, which makes it non-linear")
        lacks_factor = self.symbolic and words and words[-1].lower() in self.instance.subcircuit.inductors
        return max(2, len(words) - (not lacks_factor))

    def _add_passive(
        self, line: int, label: str, nodes: tuple[str, ...], words: list[str], settings: list[tuple[str, str]]
    ) -> None:
        letter, factor = label[0].upper(), _ONE
        if len(words) == 1 and words[0][0].isdigit() and not settings and not self.instance.call:  # as most lines are
            self.without_rser += [label] if letter == "L" else []
            self._keep(line, label, nodes, self.value(line, label, words), [])
            return
        words = [word for word in words if word.lower() != "noiseless"]
        if model := self._take_model(line, label, words):
            factor, shared = model
            settings = [*shared, *settings]
        own = self._sort_settings(line, label, settings) if settings else {}
        copies = self.number(own.pop("m")) if "m" in own else 1
        if copies is None or copies <= 0:
            raise self.error(line, label, "has an m that is not a positive number")
        if copies != 1 and self.instance.copies != 1:
            self.multiplied_twice.append(label)
        if letter == "L" and "rser" not in own:
            self.without_rser.append(label)
        parallel = self.instance.copies if copies == 1 else self.instance.copies * Fraction(repr(copies))

        def keep(name: str, ends: tuple[str, ...], value: Value, factor: Fraction = _ONE) -> None:
            if parallel != 1 or factor != 1:
                try:
                    scale = factor * parallel if name[0] in "Cc" else factor / parallel
                    value = to_value(apply("*", scale, to_tree(value)))
                except InputError as error:
                    raise self.error(line, label, f"cannot be multiplied: {error}") from None
            self._keep(line, name, ends, value, [], copies != 1)

        # As LTspice has them: Rser and Lser in series, RLshunt across Lser, Rpar and Cpar across it all. 0 is none.
        values = {key: self.value(line, label, [word]) for key, word in own.items()}
        extra, (start, end), claim = [], nodes, self.instance.names.claim
        for key in ("rser", "lser"):
            if values.get(key):
                middle = self._use(claim(f"{label}_{key}"))
                extra += [(key, (middle, end)), *([("rlshunt", (middle, end))] if key == "lser" else [])]
                end = middle
        keep(label, (start, end), self.value(line, label, words), factor)
        for key, ends in (*extra, ("rpar", nodes), ("cpar", nodes)):
            if values.get(key):
                keep(claim(f"{key.capitalize()}_{label}"), ends, values[key])

    def _take_model(self, line: int, label: str, words: list[str]) -> tuple[Fraction, list[tuple[str, str]]] | None:
        """Remove the name of a .model from `words`. Return the factor that it puts on the value, and its settings."""
        models = [(word, x) for word in words if word[0].isalpha() and (x := self.instance.subcircuit.find_model(word))]
        if not models or (len(words) == 1 and self.instance.scope.defines(words[0])):
            return None
        (word, model), letter = models[0], label[0].upper()
        words.remove(word)
        text = " ".join((*model.words[2:], *(f"{key}={value}" for key, value in model.settings)))
        kind, pairs = split_assignments(re.sub(r"[()](?![^{}]*\})", " ", text))
        settings = {key.lower(): value for key, value in pairs}
        factor = self.number(settings.pop(letter.lower(), "1"))
        # Under the type R, ngspice takes R= as a default value. Under RES, PSpice takes it as a factor.
        is_known = kind.lower() == _MODEL_TYPES[letter] or (kind.upper() == letter and factor == 1)
        if not (is_known and factor and words) or settings.keys() & {"m", *_PARASITICS["C"]}:
            raise self.error(line, label, f"needs a value, and its model on line {model.line} may only scale that")
        return Fraction(repr(factor)), list(settings.items())

    def _sort_settings(self, line: int, label: str, settings: list[tuple[str, str]]) -> dict[str, str]:
        """Return m and the parasitics. Note a temperature coefficient, and refuse all else that would matter."""
        own: dict[str, str] = {}
        is_thermal = any(_THERMAL.fullmatch(key) and self.number(word) != 0 for key, word in settings)
        for key, word in settings:
            if key == "m" or key in _PARASITICS.get(label[0].upper(), ()):
                if own.setdefault(key, word) != word:
                    raise self.error(line, label, f"has two values of {key}")
            elif not _THERMAL.fullmatch(key) and (is_thermal or key not in _OWN_TEMPERATURE):
                self.check_setting(line, label, key, word)
        self.thermal += [label] if is_thermal else []
        return own
