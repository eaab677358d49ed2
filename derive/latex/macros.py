"""A file's own macros and \\input files, written out within limits."""

from collections import ChainMap
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from derive.decoding import decode
from derive.errors import InputError, located
from derive.files import read_bytes, with_plain_spaces
from derive.latex.tokens import Place, Stream, Token, spelled, tokens_of

MAX_BYTES = 2_000_000
MAX_FILES = 100
# Tokens that all the uses of macros may make. A macro that calls itself soon reaches this.
MAX_EXPANSION = 300_000
USE_COST = 5  # what a use counts for besides, in tokens
MAX_GROUPS = 200
# In place of a macro whose meaning is not known for sure.
UNSURE = "\\unsure "

_COMMANDS = ("\\newcommand", "\\renewcommand", "\\providecommand", "\\DeclareRobustCommand")
_DEFS = ("\\def", "\\gdef", "\\edef", "\\xdef")
_XPARSE = tuple(f"\\{verb}DocumentCommand" for verb in ("New", "Renew", "Provide", "Declare"))
_CONDITIONALS = ("\\if", "\\ifx", "\\ifnum", "\\ifdim", "\\ifodd", "\\ifcase", "\\ifdefined", "\\ifcsname", "\\ifmmode")


@dataclass(frozen=True)
class Macro:
    """With a `default`, the first argument is optional. A `final` one stands for a built-in command.

    A `starred` one may be followed by a star, which changes only sizes.
    """

    body: list[Token]
    count: int = 0
    default: list[Token] | None = None
    final: bool = False
    starred: bool = False


@dataclass
class Expansion:
    """`switches` are the conditionals of known truth, and `open` has that, or None, for each that we are within."""

    folder: Path
    stream: Stream = field(default_factory=lambda: Stream([]))
    macros: ChainMap[str, Macro] = field(default_factory=ChainMap)
    switches: dict[str, bool] = field(default_factory=lambda: {"\\iftrue": True, "\\iffalse": False})
    open: list[bool | None] = field(default_factory=list)
    files: int = 0
    size: int = 0
    made: int = 0

    def load(self, path: Path) -> None:
        self.files += 1
        if self.files > MAX_FILES:
            raise InputError(f"more files are read in than the limit of {MAX_FILES}; does one read itself?")
        # Prose in a wrongly guessed code page does no harm, and a garbled sign in a formula is refused there.
        text = with_plain_spaces(decode(read_bytes(path, MAX_BYTES))[0])
        self.size += len(text)
        if self.size > MAX_BYTES:
            raise InputError(f"the manuscript is longer than the limit of {MAX_BYTES:,} characters")
        self.stream.put(list(tokens_of(text, path.relative_to(self.folder).as_posix())))

    def tokens(self) -> Iterator[Token]:
        while self.stream and self.stream.peek() != "\\end{document}":
            token = self.stream.take()
            if token.text[0] in "\\{}":
                with located(str(token.place)):
                    yield from self._obeyed(token)
            else:
                yield token

    def _obeyed(self, token: Token) -> list[Token]:
        text = token.text
        if text in self.macros:
            return self._expanded(token, self.macros[text])
        if text in ("\\input", "\\include", "\\subfile", "\\usepackage"):
            self._read_in(text)
        elif not (self._defines(token) or self._branches(text)):
            if text in ("{", "\\begingroup") or text.startswith("\\begin{"):
                self.macros = self.macros.new_child()
                if len(self.macros.maps) > MAX_GROUPS:
                    raise InputError(f"groups are nested deeper than the limit of {MAX_GROUPS}")
            elif (text in ("}", "\\endgroup") or text.startswith("\\end{")) and len(self.macros.maps) > 1:
                self.macros = self.macros.parents
            return [token]
        return []

    def _expanded(self, use: Token, macro: Macro) -> list[Token]:
        arguments = []
        if macro.starred:
            self.stream.skip("*")
        if macro.default is not None:
            arguments.append(macro.default if (given := self.stream.option()) is None else given)
        arguments += [self.stream.argument() for _ in range(macro.count - len(arguments))]
        made, body = [], Stream(macro.body)
        while body:
            token = body.take()
            if token.text == "#" and body.peek() in map(str, range(1, len(arguments) + 1)):
                made += arguments[int(body.take().text) - 1]
            else:
                made.append(Token(token.text, use.place, token.spaced if made else use.spaced))
                if token.text == "#":
                    body.skip("#")
            if self.made + len(made) > MAX_EXPANSION:
                raise InputError(f"{use.text} expands past the limit of {MAX_EXPANSION:,} tokens; does it use itself?")
        self.made += len(made) + USE_COST
        if macro.final:
            return made
        self.stream.put(made)
        return []

    def _read_in(self, command: str) -> None:
        """A package counts only if it lies beside the manuscript."""
        self.stream.option()
        written = self.stream.argument() if self.stream.peek() == "{" else self._bare_name()
        name = spelled(written)
        if command == "\\usepackage":
            paths = [self._within(f"{each.strip()}.sty") for each in reversed(name.split(","))]
            for path in (path for path in paths if path and path.is_file()):
                self.load(path)
            return
        with located(f"{command}{{{name[:60]}}}"):
            choices = [self._within(f"{name}.tex"), self._within(name)]
            if not (choices[0] and choices[1]):
                raise InputError("only files within the manuscript's folder are read")
            if not (found := [path for path in choices if path and path.is_file()]):
                raise InputError("there is no such file in the manuscript's folder")
            self.load(found[0])

    def _within(self, name: str) -> Path | None:
        try:
            path = (self.folder / name).resolve()
            path.exists()
        except (OSError, ValueError, RuntimeError):
            return None
        return path if path.is_relative_to(self.folder) else None

    def _bare_name(self) -> list[Token]:
        name = [self.stream.take()]
        while self.stream:
            token = self.stream.take()
            if token.spaced or token.place != name[0].place or len(token.text) > 1:
                self.stream.put([token])
                break
            name.append(token)
        return name

    def _defines(self, token: Token) -> bool:
        stream, command = self.stream, token.text

        def written(*texts: str) -> list[Token]:
            return [Token(text, token.place) for text in texts]

        def name() -> str:
            stream.skip("*")
            return spelled(stream.argument())

        if command in _COMMANDS:
            head, macro = name(), self._signed()
            if command != "\\providecommand" or head not in self.macros:
                self._define(head, macro)
        elif command in ("\\newenvironment", "\\renewenvironment"):
            head = name()
            self._define(f"\\begin{{{head}}}", self._signed())
            self._define(f"\\end{{{head}}}", Macro(stream.argument()))
        elif command in _DEFS:
            head, pattern, body = stream.take().text, spelled(stream.until("{")), stream.argument()
            plain = command in _DEFS[:2] and "#1#2#3#4#5#6#7#8#9".startswith(pattern)
            self._define(head, Macro(body, len(pattern) // 2) if plain else None, everywhere=command == "\\gdef")
        elif command in _XPARSE:
            head, pattern, body = name(), spelled(stream.argument()).replace(" ", ""), stream.argument()
            self._define(head, Macro(body, len(pattern)) if set(pattern) <= {"m"} else None)
        elif command == "\\let":
            head, _, other = stream.take().text, stream.skip("="), stream.take()
            self._define(head, self.macros.get(other.text, Macro([other], final=True)))
        elif command == "\\DeclareMathOperator":
            head = name()
            self._define(head, Macro([*written("\\operatorname", "{"), *stream.argument(), *written("}")]))
        elif command == "\\DeclarePairedDelimiter":
            head, left, right = name(), stream.argument(), stream.argument()
            self._define(head, Macro([*left, *written("#", "2"), *right], 2, [], starred=True))
        else:
            return False
        return True

    def _signed(self) -> Macro | None:
        """What follows the name in \\newcommand: [count][default]{body}."""
        count, default, body = spelled(self.stream.option() or []), self.stream.option(), self.stream.argument()
        return Macro(body, int(count or 0), default) if count in ("", *"0123456789") else None

    def _define(self, name: str, macro: Macro | None, everywhere: bool = False) -> None:
        """A second meaning that is given under a condition of unknown truth may or may not hold."""
        if macro is None or (None in self.open and name in self.macros):
            macro = Macro([Token(UNSURE + name, Place("", 0))], final=True)
        for table in self.macros.maps if everywhere else self.macros.maps[:1]:
            table[name] = macro

    def _branches(self, text: str) -> bool:
        switch = "\\if" + text[1:].removesuffix("true").removesuffix("false")
        if text == "\\newif":
            self.switches[self.stream.take().text] = False
        elif text.endswith(("true", "false")) and switch in self.switches:
            self.switches[switch] = text.endswith("true")
        elif text in self.switches:
            if self.switches[text] or self._skipped("\\else", "\\fi") == "\\else":
                self.open.append(True)
        elif text in _CONDITIONALS:
            self.open.append(None)
            return False
        elif text in ("\\else", "\\fi") and self.open:
            known = self.open[-1]
            if text == "\\fi" or (known and self._skipped("\\fi")):
                self.open.pop()
            return bool(known)
        else:
            return False
        return True

    def _skipped(self, *ends: str) -> str:
        depth = 0
        while self.stream:
            text = self.stream.take().text
            if not depth and text in ends:
                return text
            depth += (text in self.switches or text in _CONDITIONALS) - (text == "\\fi")
        return "\\fi"


def expanded(path: Path) -> list[Token]:
    """The manuscript's tokens, up to the end of its document."""
    expansion = Expansion(path.parent.resolve())
    expansion.load(expansion.folder / path.name)
    return list(expansion.tokens())
