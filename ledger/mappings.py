"""Many entries of a contract's public mapping at once, from its storage. Running the getter costs ten times more."""

from collections.abc import Sequence

from eth.abc import StateAPI
from eth.constants import ZERO_ADDRESS
from eth.vm.message import Message
from eth_typing import Address

from ledger.hashing import keccak, words
from ledger.producer import TRANSACTION_GAS, Producer

MOST_VARIABLES = 64
_PROBE = 2**160 - 1


def read_mapping(producer: Producer, contract: bytes, selector: bytes, keys: Sequence[int]) -> list[int]:
    address = Address(contract)
    state = producer.as_py_evm_chain().get_vm(producer.head).state
    variable = _variable_of(state, address, selector)
    values = (state.get_storage(address, _place(variable, key)) for key in keys)
    return [int.from_bytes(x.to_bytes(32), signed=True) for x in values]


def _variable_of(state: StateAPI, address: Address, selector: bytes) -> int:
    """Write its own number into every variable that the mapping could be, and ask the getter. Nothing is saved."""
    for variable in range(MOST_VARIABLES):
        state.set_storage(address, _place(variable, _PROBE), variable + 1)
    data = selector + words(_PROBE)
    message = Message(TRANSACTION_GAS, address, ZERO_ADDRESS, 0, data, state.get_code(address), is_static=True)
    context = state.get_transaction_context_class()(gas_price=0, origin=ZERO_ADDRESS)
    number = int.from_bytes(state.computation_class.apply_message(state, message, context).output)
    assert 0 < number <= MOST_VARIABLES, "the getter is not that of a plain mapping"
    return number - 1


def _place(variable: int, key: int) -> int:
    return int.from_bytes(keccak(words(variable, key)))
