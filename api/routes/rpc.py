"""Ethereum JSON-RPC, which has its own errors and no place in the OpenAPI document."""

from flask import Flask

from api.rpc.endpoint import respond
from api.rpc.node import Node
from api.service import Service


def register(app: Flask, service: Service) -> None:
    node = Node(service)
    app.add_url_rule("/rpc", "rpc", lambda: respond(node), methods=["POST"])
