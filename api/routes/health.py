"""`/health` and `/metrics`. They take no turn, so they answer while the cycle is stuck, and tell of no member."""

import logging
import shutil
from collections.abc import Iterator
from time import perf_counter
from typing import Literal

from flask import Flask, Response, g, request
from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector
from pydantic import BaseModel, Field

from api.pulse import STATUSES, Condition, Status
from api.service import Service

HEALTH, METRICS = "/health", "/metrics"
_SECONDS = (0.005, 0.025, 0.1, 0.25, 1, 5, 30)

logger = logging.getLogger("api.requests")


class Health(BaseModel):
    """Whether the market's cycle is running."""

    ok: bool
    status: Status
    reason: str | None = Field(description="Why the status is not `ok`.")
    role: Literal["leader", "follower"] | None = Field(
        description="The leader runs the cycle, and followers only answer requests. Null if the folder is only shown."
    )
    worker: str | None = Field(description="This process's name in the logs, if the community is in PostgreSQL.")
    step: str = Field(description="What the cycle is doing.")
    last_tick: str | None = Field(description="The market's time at the latest tick that succeeded.")
    next_gate: str = Field(description="The start of the first slot that has not been closed.")
    blocks: int


PROBES = {HEALTH: Health}


def register(app: Flask, service: Service) -> None:
    registry = CollectorRegistry()
    registry.register(_Cycle(service))
    ProcessCollector(registry=registry)
    _measure_requests(app, registry)

    @app.get(HEALTH)
    def health() -> Response:
        pulse, condition = service.pulse, _condition(service)
        answer = Health(
            ok=condition.healthy,
            status=condition.status,
            reason=condition.reason,
            role=None if service.read_only else "leader" if service.leads else "follower",
            worker=service.worker,
            step="idle" if service.read_only else pulse.step,
            last_tick=None if pulse.time is None else service.calendar.iso(pulse.time),
            next_gate=service.calendar.iso(pulse.next_gate),
            blocks=pulse.blocks,
        )
        return Response(answer.model_dump_json(), 200 if answer.ok else 503, mimetype="application/json")

    @app.get(METRICS)
    def metrics() -> Response:
        encode, media = choose_encoder(request.headers.get("Accept", ""))
        return Response(encode(registry), content_type=media)


def _condition(service: Service) -> Condition:
    return Condition("finished", "it is shown, but not run.") if service.read_only else service.pulse.condition


class _Cycle(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        service, pulse, condition = self._service, self._service.pulse, _condition(self._service)
        status = GaugeMetricFamily("commonwatt_cycle_status", "1 for the status that /health gives.", labels=["status"])
        for name in STATUSES:
            status.add_metric([name], name == condition.status)
        yield status
        quiet, overdue = (0, 0) if service.read_only else (pulse.quiet_seconds, service.clock() - pulse.next_gate)
        gauges = (
            ("healthy", "1 while /health answers 200.", condition.healthy),
            ("leader", "1 while this process is the one that runs the cycle.", service.leads),
            ("cycle_step_seconds", "How long the cycle has been at its present step.", quiet),
            ("gate_overdue_seconds", "How long ago the next slot should have been closed.", max(overdue, 0)),
            ("chain_blocks", "The number of the latest block.", pulse.blocks),
            ("turns_waiting", "Requests that wait for their turn on the community.", service.turns.waiting),
            ("disk_free_bytes", "Free space on the folder's disk.", shutil.disk_usage(service.folder).free),
        )
        counters = (
            ("ticks", "Ticks of the cycle.", pulse.ticks),
            ("tick_failures", "Ticks in which a step failed.", pulse.failures),
            ("slots_closed", "Slots that this process has closed.", pulse.slots),
            ("slots_fallback", "Those of them that settle at the retail tariff.", pulse.fallbacks),
        )
        yield from (GaugeMetricFamily(f"commonwatt_{name}", text, value) for name, text, value in gauges)
        yield from (CounterMetricFamily(f"commonwatt_{name}", text, value) for name, text, value in counters)


def _measure_requests(app: Flask, registry: CollectorRegistry) -> None:
    """A route is named by its rule, so that no account, token or made-up path reaches a label or the log."""
    count = Counter("commonwatt_requests", "Requests answered.", ["route", "status"], registry=registry)
    seconds = Histogram("commonwatt_request_seconds", "Time to answer.", ["route"], registry=registry, buckets=_SECONDS)

    @app.before_request
    def start() -> None:
        g.started = perf_counter()

    @app.after_request
    def finish(response: Response) -> Response:
        route = f"{request.method} {request.url_rule.rule}" if request.url_rule else "unknown"
        taken, status = perf_counter() - g.get("started", perf_counter()), response.status_code
        count.labels(route, status).inc()
        seconds.labels(route).observe(taken)
        if logger.isEnabledFor(logging.DEBUG):
            facts = {"event": "request", "route": route, "status": status, "client": request.remote_addr}
            logger.debug("A request was answered.", extra={"facts": facts | {"seconds": round(taken, 4)}})
        return response
