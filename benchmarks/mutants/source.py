"""Small faults in a C file, found on its syntax tree, and one source that holds all of them.

In that source each expression that has mutants is a conditional on the global `fdigen_mutant`.
So one compilation serves a whole design (the "mutant schemata" of the literature).
"""

import itertools
import re
from dataclasses import dataclass

from pycparser import CParser, c_ast
from pycparser.c_generator import CGenerator

from fdigen.base import tools

SELECTOR = "fdigen_mutant"
_TYPES = ["bool", "size_t", "uint_fast16_t", "uint_fast8_t", "uint_least8_t"]
_TYPES += [f"{sign}int{bits}_t" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_SWAPS = {
    "sign": {"+": "-", "-": "+", "+=": "-=", "-=": "+="},
    "condition": {"<": ">=", ">": "<=", "<=": ">", ">=": "<", "==": "!=", "!=": "=="}
    | {"&&": "||", "||": "&&"},
    "boundary": {"<": "<=", "<=": "<", ">": ">=", ">=": ">"},
}
_SMALL_INTEGER = 256  # an index, a count or a shift: it is moved by one, and others by 1%


@dataclass(frozen=True, eq=False)
class Mutant:
    kind: str
    """sign, constant, condition, boundary or deletion."""
    node: c_ast.Node
    replacement: str
    ancestors: tuple[c_ast.Node, ...]
    """From the function's definition down to the node's parent."""

    @property
    def function(self):
        return self.ancestors[0].decl.name

    @property
    def can_write_anywhere(self):
        """Whether it changes how far a loop goes. A fixed index stays within the guard bytes."""
        steps = itertools.pairwise((*self.ancestors, self.node))
        in_head = any(isinstance(a, c_ast.For) and b is not a.stmt for a, b in steps)
        return in_head or self.function.endswith("_process")

    def __str__(self):
        statement = next(n for n in reversed((*self.ancestors, self.node)) if _is_line(n))
        line = _text(statement).splitlines()[0]
        return f"{self.function}: {_text(self.node)} -> {self.replacement}  in  {line}"


class MutableSource:
    def __init__(self, text, name, flags=()):
        self._includes = "".join(re.findall(r"(?m)^#include.*\n", text))
        # Without the headers, their macros stay as names.
        bare = re.sub(r"(?m)^#include.*\n", "", text)
        command = [*tools.host_compiler(), "-std=c99", *flags, "-E", "-P", "-x", "c", "-"]
        bare = tools.run(command, timeout=60, stdin=bare).stdout
        # A table that holds a switch is no longer constant.
        bare = re.sub(r"(?m)^\s*#pragma.*\n|(?<=    )static ", "", bare)
        types = [*_TYPES, f"{name}_state_t", f"{name}_sample_t"]
        tree = CParser().parse("".join(f"typedef int {each};\n" for each in types) + bare)
        self._tree = c_ast.FileAST(tree.ext[len(types) :])
        functions = [node for node in self._tree.ext if isinstance(node, c_ast.FuncDef)]
        self.mutants = [m for f in functions for m in _mutants(f.body, (f,), _declared(f))]

    def holding(self, mutants):
        """The C in which `fdigen_mutant` = k switches on mutant k of these, counting from 1."""
        return f"{self._includes}int {SELECTOR};\n{_Printer(mutants).visit(self._tree)}"


class _Printer(CGenerator):
    def __init__(self, mutants):
        super().__init__()
        self._by_node = {}
        for number, mutant in enumerate(mutants, 1):
            self._by_node.setdefault(id(mutant.node), []).append((number, mutant))

    def visit(self, node):
        text = super().visit(node)
        for number, mutant in self._by_node.get(id(node), ()):
            cast = "(void)" if isinstance(mutant.ancestors[-1], c_ast.Compound) else ""
            text = f"({SELECTOR} == {number} ? {cast}({mutant.replacement}) : {cast}({text}))"
        return text


def _mutants(node, ancestors, declared):
    for kind, replacement in _replacements(node, ancestors[-1], declared):
        yield Mutant(kind, node, replacement, ancestors)
    if literal(node) is None:
        for role, child in node.children():
            if isinstance(node, c_ast.Case) and role == "expr":
                continue  # a label must be constant
            if role not in ("type", "to_type") and getattr(node, "op", "") != "sizeof":
                yield from _mutants(child, (*ancestors, node), declared)


def _replacements(node, parent, declared):
    def text():
        return f"({_text(node)})"

    if isinstance(node, c_ast.Assignment | c_ast.FuncCall) and isinstance(parent, c_ast.Compound):
        yield "deletion", "0"
    if isinstance(node, c_ast.BinaryOp | c_ast.Assignment):
        left, right = (_text(child) for _, child in node.children())
        for kind, swaps in _SWAPS.items():
            if node.op in swaps:
                yield kind, f"({left}) {swaps[node.op]} ({right})"
    if _is_condition(node, parent, declared):
        yield from (("condition", value) for value in ("0", "1"))
        if not isinstance(node, c_ast.BinaryOp):
            yield "condition", f"!{text()}"
    elif (value := literal(node)) is not None:
        if not value or (isinstance(value, int) and abs(value) < _SMALL_INTEGER):
            yield "constant", f"{text()} + 1"
            if value:
                yield "constant", f"{text()} - 1"
        else:
            yield "constant", f"{text()} - {text()} / 100"
            yield "sign", f"-{text()}"
    elif _is_signed_read(node, parent, declared):
        yield "sign", f"-{text()}"
        if isinstance(node, c_ast.ID) and node.name not in declared:  # a macro
            yield "constant", f"{text()} - {text()} / 100"


def literal(node):
    """The value of a number, also in a macro such as INT32_C; else None."""
    if isinstance(node, c_ast.FuncCall) and re.fullmatch(r"U?INT\d+_C", node.name.name):
        return int(_text(node.args), 0)
    if not isinstance(node, c_ast.Constant):
        return None
    if node.type in ("float", "double"):
        return float(node.value.rstrip("f"))
    return int(node.value.rstrip("uUlL"), 0)


def _is_condition(node, parent, declared):
    if isinstance(node, c_ast.BinaryOp):
        return node.op in _SWAPS["condition"]
    if isinstance(node, c_ast.ID):
        return declared.get(node.name) == "bool"
    return getattr(parent, "cond", None) is node or getattr(parent, "op", "") in ("&&", "||")


def _is_signed_read(node, parent, declared):
    names = (getattr(parent, role, None) for role in ("lvalue", "name", "field"))
    if any(node is name for name in names) or _is_unary(parent, "&", "*", "p++", "p--"):
        return False
    if isinstance(node, c_ast.ID):
        return not declared.get(node.name, "").startswith(("pointer", "size_t", "uint"))
    if isinstance(node, c_ast.ArrayRef) and declared.get(_text(node.name)) == "pointer to rows":
        return False
    return isinstance(node, c_ast.StructRef | c_ast.ArrayRef) or _is_unary(node, "*")


def _is_unary(node, *operators):
    return isinstance(node, c_ast.UnaryOp) and node.op in operators


def _declared(node):
    """The type of each variable and parameter in a function."""
    found = {}
    if isinstance(node, c_ast.Decl):
        names = getattr(node.type.type, "names", None)
        found[node.name] = names[-1] if names else "pointer"
        if isinstance(node.type.type, c_ast.ArrayDecl):
            found[node.name] = "pointer to rows"
    for _, child in node.children():
        found |= _declared(child)
    return found


def _is_line(node):
    kinds = c_ast.Decl | c_ast.Assignment | c_ast.Return | c_ast.If | c_ast.For | c_ast.FuncDef
    return isinstance(node, kinds)


def _text(node):
    return CGenerator().visit(node)
