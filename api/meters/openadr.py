"""An OpenADR 2.0b VEN, which polls a utility's server. openleadr writes, signs and validates the messages.

Its own client is not used: that keeps its answers in memory, opts out when storing fails, and stops if the server is
away at the start.
"""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from uuid import uuid4
from xml.etree.ElementTree import Element

from api.meters.links import new_link
from api.meters.settings import OpenAdrSettings
from api.meters.signals import find_all, request_of, seconds_of, text_of
from api.service import Service
from community.records.metering import UtilityRequest
from community.utility_requests import answer_request, withdraw_unlisted
from grid.errors import CommonwattError, InputError

try:
    from api.meters.vtn import Vtn, VtnError, kind_of
except ModuleNotFoundError as missing:
    raise InputError(
        f"OpenADR needs the package {missing.name}. Install it with: pip install 'commonwatt[openadr]'"
    ) from None

MOST_EVENTS = 100
LONGEST_WAIT_SECONDS = 3600
OK, OUT_OF_SEQUENCE = 200, 450

logger = logging.getLogger(__name__)


@contextmanager
def polling(service: Service, settings: OpenAdrSettings) -> Iterator[None]:
    stopping = threading.Event()
    thread = threading.Thread(target=Ven(service, settings).run, args=[stopping], name="openadr", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


class Ven:
    """It keeps nothing that matters: after any failure it registers again, and asks for all of its events."""

    def __init__(self, service: Service, settings: OpenAdrSettings) -> None:
        self._service, self._settings, self._vtn = service, settings, Vtn(service.folder, settings)
        self._link = new_link(service, "openadr")
        self._ven_id, self._registration, self._registered = settings.ven_id, "", False
        self._wait, self._request_id = settings.poll_seconds, ""
        self._events, self._told = list[tuple[UtilityRequest, bool]](), dict[tuple[str, int], str]()

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            problem = None
            try:
                self.step()
            except Exception as error:
                if not isinstance(error, CommonwattError):
                    logger.exception("An exchange with the utility failed.")
                problem, self._registered = self._service.explain(error), False
            self._link.report(self._service.clock(), problem)
            stopping.wait(self._wait)

    def step(self) -> None:
        if self._registered:
            self._handle(self._vtn.send("OadrPoll", "oadrPoll", ven_id=self._ven_id))
        else:
            self._register()
            self._handle(self._vtn.send("EiEvent", "oadrRequestEvent", request_id=uuid4().hex, ven_id=self._ven_id))
        self._answer()

    def _register(self) -> None:
        settings = self._settings
        answer = self._vtn.send(
            "EiRegisterParty",
            "oadrCreatePartyRegistration",
            request_id=uuid4().hex,
            ven_name=settings.ven_name,
            ven_id=self._ven_id,
            registration_id=self._registration or None,
            profile_name="2.0b",
            transport_name="simpleHttp",
            transport_address=None,
            http_pull_model=True,
            report_only=False,
            xml_signature=settings.cert_file is not None,
        )
        self._registration = "" if answer is None else text_of(answer, "registrationID")
        if answer is None or not self._registration or not text_of(answer, "venID"):
            raise VtnError(f"the utility did not register '{settings.ven_name}'. Check ven_name with it.")
        self._ven_id, self._registered, self._events = text_of(answer, "venID"), True, []
        asked = text_of(answer, "oadrRequestedOadrPollFreq/duration")
        self._wait = max(settings.poll_seconds, min(seconds_of(asked), LONGEST_WAIT_SECONDS))
        self._vtn.send("EiReport", "oadrRegisterReport", request_id=uuid4().hex, ven_id=self._ven_id, reports=[])

    def _handle(self, message: Element | None) -> None:
        if message is None:
            return
        response = {"response_code": OK, "response_description": "OK", "request_id": text_of(message, "requestID")}
        usual = {"response": response, "ven_id": self._ven_id}
        match kind_of(message):
            case "oadrDistributeEvent":
                self._take_events(message)
            case "oadrRequestReregistration":
                self._registered = False
                self._vtn.send("EiRegisterParty", "oadrResponse", **usual)
            case "oadrCancelPartyRegistration":
                registration, self._registration, self._registered = self._registration, "", False
                self._vtn.send(
                    "EiRegisterParty", "oadrCanceledPartyRegistration", registration_id=registration, **usual
                )
            case "oadrRegisterReport":
                self._vtn.send("EiReport", "oadrRegisteredReport", report_requests=[], **usual)

    def _take_events(self, message: Element) -> None:
        """A distribution lists every event that the utility still wants."""
        listed = find_all(message, "oadrEvent")
        if len(listed) > MOST_EVENTS:
            raise VtnError(f"the utility sent more than {MOST_EVENTS} events at once, and none was taken.")
        with self._service.turn() as community:
            grid = community.first_slot, community.calendar.slot_seconds
            self._events = [
                (
                    request_of(find_all(x, "eiEvent")[0], self._settings, self._ven_id or "", *grid),
                    text_of(x, "oadrResponseRequired") == "always",
                )
                for x in listed
            ]
            # Whatever is withdrawn goes first, so that it frees its hours and its money for the rest.
            self._events.sort(key=lambda pair: pair[0].target_wh > 0)
            withdraw_unlisted(community, {x.name for x, _ in self._events})
        self._request_id, self._told = text_of(message, "requestID"), {}

    def _answer(self) -> None:
        """Each is looked at after every poll, because its answer may change: the utility is then told again."""
        responses, told = [], dict(self._told)
        for request, wants_answer in self._events:
            with self._service.turn() as community:
                accepted, stale = answer_request(community, request)
            opt = "optIn" if accepted else "optOut"
            if wants_answer and told.get((request.name, request.modification)) != opt:
                told[request.name, request.modification] = opt
                code = {"response_code": OUT_OF_SEQUENCE if stale else OK, "request_id": self._request_id}
                responses.append(
                    code | {"event_id": request.name, "modification_number": request.modification, "opt_type": opt}
                )
        if responses:
            response = {"response_code": OK, "response_description": "OK", "request_id": self._request_id}
            self._vtn.send(
                "EiEvent", "oadrCreatedEvent", response=response, event_responses=responses, ven_id=self._ven_id
            )
        self._told = told
