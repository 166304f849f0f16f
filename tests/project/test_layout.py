"""The package's structure: its layers, the boundary of `data/`, and its class names."""

import ast
from collections import Counter
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[2] / "srbayes"

# Each folder or top-level module may import only from itself and from those before it. That counts
# imports inside functions and for type checking. A family's folder precedes the files beside it.
LAYERS = """
    _version _errors utils linalg core data
    io/table io/layouts/rows io/layouts/contests io/layouts/tasks io/layouts io/formats io datasets
    terms
    inference/engine inference/posteriors inference/model inference/laplace inference/link
    inference/judges inference/score_tests inference/predictors inference inference/nuts
    predictive
    families/base families/custom families/directions families/springs families/goals
    families/tasks families/poisson families
    specification models autodiff forecasting posterior _fit
    evaluation baselines report plot cli __main__
""".split()  # noqa: SIM905


@cache
def modules():
    return {path: ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}


def layer_of(path):
    parts = path.relative_to(PACKAGE).with_suffix("").parts
    return "/".join(parts if path.is_dir() or len(parts) == 1 else parts[:-1])


def imported(tree):
    """The file or folder of each name that a module imports from the package."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("srbayes"):
            module = PACKAGE.parent.joinpath(*node.module.split("."))
            for alias in node.names:
                candidates = module / alias.name, module / f"{alias.name}.py"
                candidates += module.with_suffix(".py"), module
                yield next(path for path in candidates if path.exists())


def test_imports_follow_the_layers():
    for path, tree in modules().items():
        if path != PACKAGE / "__init__.py":
            assert layer_of(path) in LAYERS, f"give {layer_of(path)} its place in LAYERS"
            allowed = LAYERS[: LAYERS.index(layer_of(path)) + 1]
            for target in imported(tree):
                assert layer_of(target) in allowed, f"{path} imports {target}"


def test_only_the_top_layers_use_the_public_names_and_one_module_uses_jaxopt():
    for path, tree in modules().items():
        names = {
            x.name for node in ast.walk(tree) if isinstance(node, ast.Import) for x in node.names
        }
        assert "srbayes" not in names or layer_of(path) in ("report", "plot", "cli"), path
        assert "jaxopt" not in names or path.name == "_optimise.py", path


def private_members(tree):
    """The private names that a module's classes define, in their bodies or on `self`."""
    for owner in (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)):
        for node in ast.walk(owner):
            if isinstance(node, ast.FunctionDef):
                yield node.name
            elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                yield node.attr


def test_private_members_of_data_stay_inside_it():
    inside = {path: tree for path, tree in modules().items() if layer_of(path) == "data"}
    private = {name for tree in inside.values() for name in private_members(tree)}
    private = {name for name in private if name.startswith("_") and not name.startswith("__")}
    assert "_rows" in private
    for path in modules().keys() - inside.keys():
        own = set(private_members(modules()[path]))
        for node in ast.walk(modules()[path]):
            if isinstance(node, ast.Attribute) and node.attr in private - own:
                assert ast.unparse(node.value) == "self", f"{path} reads {ast.unparse(node)}"


def test_no_two_classes_share_a_name():
    classes = (
        x for tree in modules().values() for x in ast.walk(tree) if isinstance(x, ast.ClassDef)
    )
    counts = Counter(node.name.lstrip("_") for node in classes)
    assert [name for name, count in counts.items() if count > 1] == []
