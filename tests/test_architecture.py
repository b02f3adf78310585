import ast
from pathlib import Path

import pyhhsir

PACKAGE = Path(pyhhsir.__file__).parent
# What each layer stands on. It may import those, and whatever they may import.
BASES = {
    "errors": [],
    "version": [],
    "files": ["errors", "version"],
    "model": ["errors", "version"],
    "data": ["files", "model"],
    "scenarios": ["data"],
    "engines": ["model"],
    "simulation": ["engines"],
    "storage": ["simulation", "files"],
    "analysis": ["simulation"],
    "inference": ["analysis", "data", "storage"],
    "plots": ["inference"],
    "report": ["plots", "scenarios"],
    "accessor": ["report"],
    "paper": ["accessor"],
    "cli": ["paper"],
    "__init__": ["cli"],
    "__main__": ["cli"],
}


def allowed(layer):
    return {layer}.union(*map(allowed, BASES[layer]))


def modules():
    for file in PACKAGE.rglob("*.py"):
        layer = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        yield file, layer, list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))


def imported_layers(nodes):
    names = []
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            names += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
    return {name.split(".")[1] for name in names if name.startswith("pyhhsir.")}


def test_imports_point_one_way():
    for file, layer, nodes in modules():
        assert imported_layers(nodes) <= allowed(layer), file


def test_only_the_model_touches_its_private_fields():
    private = {name for name in vars(pyhhsir.paper_model()) if name.startswith("_")}
    assert private
    for file, layer, nodes in modules():
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        used = {node.attr for node in attributes if getattr(node.value, "id", None) != "self"}
        assert layer == "model" or not used & private, file
