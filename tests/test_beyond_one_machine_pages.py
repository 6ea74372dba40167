from urllib.parse import urlsplit

from tests.postgres import PASSWORD
from tests.shell_pages import Shell, free_port
from tests.tools import anvil_program, require


def test_the_page_on_external_networks_starts_serves_and_audits_a_community_on_anvil(tmp_path):
    require("curl"), require("jq")
    replace = {"8545": free_port(), "port 8000": f"port {(port := free_port())}", ":8000": f":{port}"}
    shell = Shell(tmp_path)
    printed = shell.run("external-chain.md", replace | {"\nanvil --host": f"\n{anvil_program()} --host"})
    assert "external, with the chain id 31337" in printed and "The audit of our-street passed" in printed
    assert '"reference": "bank transfer 0001"' in printed
    assert "ERROR" not in (shell.folder / "server.log").read_text().upper()


def test_the_page_on_postgresql_hands_the_lead_on_and_restores_a_backup(postgres, tmp_path):
    require("curl"), require("jq")
    replace = {" 8001": f" {free_port()}", " 8002": f" {free_port()}"}
    replace |= {
        f":5432/{x}": f":{postgres.port}{urlsplit(postgres.new_database()).path}" for x in ("street", "restored")
    }
    printed = Shell(tmp_path).run("postgresql.md", replace, env={"PGPASSWORD": PASSWORD})
    assert "\nfollower\n" in printed and "The audit of restored passed" in printed
