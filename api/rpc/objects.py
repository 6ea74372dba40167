"""Blocks, transactions, receipts and logs as Ethereum's JSON-RPC spells them."""

from typing import Any

import rlp  # type: ignore[import-untyped]

from api.wire import to_hex
from ledger.blocks import Block
from ledger.hashing import keccak

Json = dict[str, Any]


def block_object(block: Block, full: bool) -> Json:
    x, sent = block.header, [block.transaction] if block.transaction else []
    encoded = [each.encode() if each.type_id else rlp.decode(each.encode()) for each in sent]
    return {
        "number": hex(x.block_number),
        "hash": to_hex(x.hash),
        "parentHash": to_hex(x.parent_hash),
        "sha3Uncles": to_hex(x.uncles_hash),
        "miner": to_hex(x.coinbase),
        "stateRoot": to_hex(x.state_root),
        "transactionsRoot": to_hex(x.transaction_root),
        "receiptsRoot": to_hex(x.receipt_root),
        "logsBloom": to_hex(x.bloom.to_bytes(256)),
        "difficulty": hex(x.difficulty),
        "totalDifficulty": hex(x.block_number + 1),
        "gasLimit": hex(x.gas_limit),
        "gasUsed": hex(x.gas_used),
        "timestamp": hex(x.timestamp),
        "extraData": to_hex(x.extra_data),
        "mixHash": to_hex(x.mix_hash),
        "nonce": to_hex(x.nonce),
        "baseFeePerGas": "0x0",
        "size": hex(len(rlp.encode([x, encoded, []]))),
        "transactions": [transaction_object(block) if full else to_hex(each.hash) for each in sent],
        "uncles": [],
    }


def transaction_object(block: Block) -> Json | None:
    if (x := block.transaction) is None:
        return None
    fields = _place(block) | {
        "hash": to_hex(x.hash),
        "type": hex(x.type_id or 0),
        "chainId": hex(x.chain_id or 0),
        "nonce": hex(x.nonce),
        "from": to_hex(x.sender),
        "to": to_hex(x.to) if x.to else None,
        "value": hex(x.value),
        "gas": hex(x.gas),
        "gasPrice": "0x0",
        "input": to_hex(x.data),
        "r": hex(x.r),
        "s": hex(x.s),
    }
    if not x.type_id:
        return fields | {"v": hex(x.y_parity + 35 + 2 * (x.chain_id or 0))}
    accessed = [
        {"address": to_hex(address), "storageKeys": [to_hex(key.to_bytes(32)) for key in keys]}
        for address, keys in x.access_list
    ]
    fees = {"maxFeePerGas": "0x0", "maxPriorityFeePerGas": "0x0"} if x.type_id == 2 else {}
    return fields | fees | {"v": hex(x.y_parity), "yParity": hex(x.y_parity), "accessList": accessed}


def receipt_object(block: Block) -> Json | None:
    """Its status is always 1, because a transaction that fails makes no block."""
    if (x := block.transaction) is None:
        return None
    return _place(block) | {
        "transactionHash": to_hex(x.hash),
        "type": hex(x.type_id or 0),
        "from": to_hex(x.sender),
        "to": to_hex(x.to) if x.to else None,
        "contractAddress": None if x.to else to_hex(keccak(rlp.encode([x.sender, x.nonce]))[12:]),
        "status": "0x1",
        "gasUsed": hex(block.header.gas_used),
        "cumulativeGasUsed": hex(block.header.gas_used),
        "effectiveGasPrice": "0x0",
        "logsBloom": to_hex(block.header.bloom.to_bytes(256)),
        "logs": [log_object(block, position) for position in range(len(block.logs))],
    }


def log_object(block: Block, position: int) -> Json:
    assert block.transaction, "only a transaction writes logs"
    log = block.logs[position]
    return _place(block) | {
        "blockTimestamp": hex(block.header.timestamp),
        "transactionHash": to_hex(block.transaction.hash),
        "logIndex": hex(position),
        "address": to_hex(log.address),
        "topics": [to_hex(x.to_bytes(32)) for x in log.topics],
        "data": to_hex(log.data),
        "removed": False,
    }


def _place(block: Block) -> Json:
    return {"blockNumber": hex(block.number), "blockHash": to_hex(block.header.hash), "transactionIndex": "0x0"}
