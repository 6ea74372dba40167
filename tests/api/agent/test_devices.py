import json
import os
from contextlib import closing

import pytest
from paho.mqtt import publish, subscribe

from api.agent.devices import FileLink, MqttLink
from api.agent.settings import MqttSettings, read_home
from grid.errors import InputError
from tests.api.meters.test_mqtt import broker  # noqa: F401
from tests.api.meters.waiting import until


def home(tmp_path, text):
    (tmp_path / "home.toml").write_text(text)
    return read_home(tmp_path / "home.toml")


def test_a_file_counts_once_each_time_it_is_written_and_not_if_it_is_old_or_wrong(tmp_path, caplog):
    link, path = FileLink(home(tmp_path, 'format = 1\nfiles.measurements = "m.json"').files), tmp_path / "m.json"
    assert link.measurements() == link.measurements() == []
    path.write_text('{"load_kw": 2}')
    assert ([x.load_kw for x in link.measurements()], link.measurements()) == ([2], [])
    os.utime(path, (1, 1))
    assert link.measurements() == []
    for text in ('{"load_kw": -2}', '{"lod_kw": 1}', '{"load_kw": NaN, "pv_kw": 0}', "[" * 5000, ""):
        path.write_text(text)
        assert link.measurements() == []
    assert len(caplog.records) == 7
    assert "Did you mean 'load_kw'" in caplog.text


def test_mqtt_brings_fresh_measurements_and_keeps_the_latest_set_points(broker):  # noqa: F811
    there = {"hostname": "127.0.0.1", "port": broker.start().port}
    publish.single("commonwatt/home/measurements", '{"load_kw": 9}', qos=1, retain=True, **there)
    with closing(MqttLink(MqttSettings(host="127.0.0.1", port=broker.port))) as link:
        link.publish({"slot": "first"})
        assert json.loads(subscribe.simple("commonwatt/home/set-points", **there).payload) == {"slot": "first"}
        messages = [("commonwatt/home/measurements", text, 1) for text in (b"\xff", '{"battery_kwh": 3.5}')]
        publish.multiple(messages, **there)
        assert [x.model_dump(exclude_none=True) for x in until(link.measurements)] == [{"battery_kwh": 3.5}]


def test_tls_is_the_default_away_from_loopback():
    assert [MqttSettings(host=x).uses_tls for x in ("localhost", "broker.invalid")] == [False, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "format is missing"),
        ("format = 2", "newer than this release"),
        ("format = 1\n[batery]", "Did you mean 'battery'"),
        ("format = 1\n[battery]\ncapacity_kwh = 5", "battery.power_kw is missing"),
        ("format = 1\nappliance = {energy_kwh=5, max_kw=1, earliest=08:00:00, done_by=09:00:00}", "cannot give"),
        ('format = 1\nfiles = {measurements = "a", set_points = "a"}', "would overwrite"),
        ('format = 1\nmqtt = {host = "localhost", topic = "home/#"}', "mqtt.topic"),
    ],
)
def test_a_wrong_home_file_is_refused_with_its_key(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        home(tmp_path, text)
