from tests.api.rpc.node import Rpc
from tests.community.village import DEPOSIT, END, HOME, OPERATOR, ROOF, key


def test_pages_cover_every_block_in_either_order(served_at):
    served = served_at(END)
    numbers = list(range(served.community.ledger.blocks + 1))
    for order, expected in (("oldest", numbers), ("newest", numbers[::-1])):
        pages = [served.get(HOME, "/blocks", order=order, limit=25)]
        while cursor := pages[-1]["next"]:
            pages.append(served.get(HOME, "/blocks", order=order, limit=25, cursor=cursor))
        blocks = [x for page in pages for x in page["items"]]
        assert [x["number"] for x in blocks] == expected
    calls = {(x["contract"], x["function"]) for x in blocks[:-1]}
    assert {("Token", "deploy"), ("Market", "commit"), ("Settlement", "pay_out"), ("DemandResponse", "award")} <= calls
    assert all(contract and function for contract, function in calls)
    assert all(len(served.get(HOME, f"/blocks/{x['number']}")["events"]) == x["event_count"] for x in blocks)


def test_a_transaction_is_found_by_its_hash_with_its_call_and_events_decoded(served):
    receipt = Rpc(served).send(HOME, "Token", "approve", key(ROOF).address, 2**256 - 1)
    block = served.get(ROOF, f"/transactions/{receipt['transactionHash']}")
    assert block == served.get(ROOF, f"/blocks/{served.community.ledger.blocks}")
    assert (block["hash"], block["account"], block["function"]) == (receipt["blockHash"], HOME, "approve")
    assert block["arguments"] == {"spender": key(ROOF).address, "amount": str(2**256 - 1)}
    approval = {"owner": key(HOME).address, "spender": key(ROOF).address, "value": str(2**256 - 1)}
    assert block["events"] == [{"contract": "Token", "name": "Approval", "arguments": approval}]


def test_structs_are_shown_by_their_fields(served):
    (issue,) = (x for x in served.get(HOME, "/blocks")["items"] if x["function"] == "issue")
    deposits = served.get(HOME, f"/blocks/{issue['number']}")["arguments"]["deposits"]
    assert deposits[0] == {"holder": key(OPERATOR).address, "amount": DEPOSIT}


def test_an_unknown_block_or_transaction_is_not_found(served):
    assert "no block 999" in served.refused(HOME, "GET", "/blocks/999", status=404)
    assert "no transaction" in served.refused(HOME, "GET", "/transactions/0x" + "0" * 64, status=404)
    assert "cursor" in served.refused(HOME, "GET", "/blocks?cursor=1_2", status=422)


def test_only_overseers_are_told_whose_accounts_a_block_names(served_at):
    served = served_at(END)
    numbers = {(x["contract"], x["function"]): x["number"] for x in served.get(HOME, "/blocks")["items"]}
    overseen, plain = (served.get(who, f"/blocks/{numbers['Settlement', 'commit']}") for who in (OPERATOR, HOME))
    assert (overseen["name"], overseen["names"][str(ROOF)]) == (served.community.parties[OPERATOR].name, "roof")
    assert served.get(OPERATOR, f"/blocks/{numbers['Token', 'issue']}")["names"][key(HOME).address] == "home"
    assert plain == overseen | {"name": None, "names": {}}


def test_a_days_statements_are_listed_by_name_and_add_up_to_zero(served_at):
    served, path = served_at(END), "/periods/2025-06-02/statements"
    listed = served.get(OPERATOR, path)["items"]
    assert (len(listed), round(sum(x["net"] for x in listed), 6)) == (5, 0)
    (roof,) = served.get(OPERATOR, path, search="ROO")["items"]
    assert roof["net"] == served.get(ROOF, f"/accounts/{ROOF}/statements/2025-06-02")["net"]
    assert served.get(OPERATOR, path, search="nobody")["items"] == []
    served.refused(HOME, "GET", path, status=403)
