"""`python -m contracts.build` compiles the sources into the artefacts beside them."""

import json
from pathlib import Path

import vyper
from vyper.compiler.input_bundle import FilesystemInputBundle

SOURCES = sorted(Path(__file__).parent.glob("v*/[A-Z]*.vy"))
"""A file with a lower-case name is a module, which a contract beside it imports."""


def compile_contract(source: Path) -> str:
    """The text of a contract's artefact file."""
    # Without metadata the bytecode does not depend on comments.
    output = vyper.compile_code(
        source.read_text(encoding="utf-8"),
        input_bundle=FilesystemInputBundle([source.parent]),
        output_formats=["abi", "bytecode", "bytecode_runtime"],
        no_bytecode_metadata=True,
    )
    artefact = {
        "abi": output["abi"],
        "bytecode": output["bytecode"].removeprefix("0x"),
        "runtime": output["bytecode_runtime"].removeprefix("0x"),
    }
    return json.dumps(artefact, indent=1) + "\n"


def main() -> None:
    for source in SOURCES:
        source.with_suffix(".json").write_text(compile_contract(source), encoding="utf-8")


if __name__ == "__main__":
    main()
