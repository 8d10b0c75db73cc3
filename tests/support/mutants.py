"""Small deliberate faults in a source file, each of the kind that could turn a figure wrong."""

import ast
import copy
from dataclasses import dataclass
from pathlib import Path

SWAPS = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.BitAnd: ast.BitOr,
    ast.BitOr: ast.BitAnd,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.Lt: ast.GtE,
    ast.LtE: ast.Gt,
    ast.Gt: ast.LtE,
    ast.GtE: ast.Lt,
    ast.In: ast.NotIn,
    ast.NotIn: ast.In,
}
#: Between dates and counts, whether a limit itself belongs in matters. Between computed rates it does not.
EDGES = {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt}
LOOKALIKES = {
    "all": "any",
    "any": "all",
    "min": "max",
    "max": "min",
    "minimum": "maximum",
    "maximum": "minimum",
    "argmax": "argmin",
    "mean": "std",
    "std": "mean",
    "long_run_rate": "pd",
    "long_run": "pooled",
    "final": "best_estimate",
    "accepted_prior": "prior",
    "total_defaults": "total_obligors",
}


@dataclass(frozen=True)
class Mutant:
    path: Path
    #: The qualified name of the function or method that holds it.
    function: str
    line: int
    description: str
    #: Which node of the function it replaces, and with which of that node's replacements.
    node: int
    variant: int

    def __str__(self):
        return f"{self.path.as_posix()} {self.function}: {self.description}"


def _changed(node, **fields):
    other = copy.copy(node)
    vars(other).update(fields)
    return other


def _replacements(node, with_edges):
    if isinstance(node, ast.BinOp | ast.BoolOp | ast.AugAssign) and type(node.op) in SWAPS:
        yield _changed(node, op=SWAPS[type(node.op)]())
    if isinstance(node, ast.Compare) and len(node.ops) == 1:
        for swaps in (SWAPS, EDGES) if with_edges else (SWAPS,):
            if type(node.ops[0]) in swaps:
                yield _changed(node, ops=[swaps[type(node.ops[0])]()])
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not | ast.Invert):
        yield node.operand
    if isinstance(node, ast.IfExp):
        yield from (node.body, node.orelse)
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) in ("all", "any", "min", "max"):
        yield _changed(node, func=ast.Name(LOOKALIKES[node.func.id], ast.Load()))
    if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Load) and node.attr in LOOKALIKES:
        yield _changed(node, attr=LOOKALIKES[node.attr])
    if isinstance(node, ast.Subscript) and ast.unparse(node.slice) == "-1":
        yield _changed(node, slice=ast.Constant(0))


def _functions(tree):
    """Each function and method with its qualified name. Those within them count as their parts."""
    for node in tree.body:
        if isinstance(node, ast.FunctionDef):
            yield node.name, node
        if isinstance(node, ast.ClassDef):
            yield from ((f"{node.name}.{name}", method) for name, method in _functions(node))


def _nodes(node):
    """Those that compute something. Messages and annotations are left out."""
    for child in ast.iter_child_nodes(node):
        is_annotation = child is getattr(node, "annotation", None) or child is getattr(node, "returns", None)
        if not (is_annotation or isinstance(child, ast.Raise | ast.JoinedStr | ast.arguments)):
            yield child
            yield from _nodes(child)


def _has_edges(path):
    return "intake" in path.parts


def mutants_of(path):
    for name, function in _functions(ast.parse(path.read_text(encoding="utf-8"))):
        for index, node in enumerate(_nodes(function)):
            for variant, replacement in enumerate(_replacements(node, _has_edges(path))):
                description = f"{ast.unparse(node)[:90]}  ->  {ast.unparse(replacement)[:90]}"
                yield Mutant(path, name, node.lineno, description, index, variant)


def mutated_code(mutant, filename):
    """The code object of the mutant's function, with the fault in it."""
    tree = ast.parse(mutant.path.read_text(encoding="utf-8"))
    target = list(_nodes(dict(_functions(tree))[mutant.function]))[mutant.node]
    replacement = list(_replacements(target, _has_edges(mutant.path)))[mutant.variant]

    class Replace(ast.NodeTransformer):
        def visit(self, node):
            return replacement if node is target else self.generic_visit(node)

    code = compile(ast.fix_missing_locations(Replace().visit(tree)), filename, "exec")
    for name in mutant.function.split("."):
        code = [inner for inner in code.co_consts if getattr(inner, "co_name", None) == name][-1]
    return code
