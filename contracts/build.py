"""`python -m contracts.build` compiles the sources into the artefacts beside them."""

import json

import vyper

from contracts.artefacts import FOLDER, NAMES


def compile_contract(name: str) -> str:
    """The text of a contract's artefact file."""
    source = (FOLDER / f"{name}.vy").read_text(encoding="utf-8")
    # Without metadata the bytecode does not depend on comments.
    output = vyper.compile_code(
        source, output_formats=["abi", "bytecode", "bytecode_runtime"], no_bytecode_metadata=True
    )
    artefact = {
        "abi": output["abi"],
        "bytecode": output["bytecode"].removeprefix("0x"),
        "runtime": output["bytecode_runtime"].removeprefix("0x"),
    }
    return json.dumps(artefact, indent=1) + "\n"


def main() -> None:
    for name in NAMES:
        (FOLDER / f"{name}.json").write_text(compile_contract(name), encoding="utf-8")


if __name__ == "__main__":
    main()
