"""The workers publish the forecast, mend its topic, and withdraw a row when its slot opens."""

import json

from novate.kafka.processes import running_services
from rig import eventually


def test_the_topic_holds_the_coming_payments(bare, monkeypatch):
    def coming():
        latest = {message.key(): message.value() for message in bare.read("forecast")}
        rows = [json.loads(value) for value in latest.values() if value]
        return [(row["slot"], row["net"]) for row in rows if row["member"] == "CCC"]

    monkeypatch.setenv("NOVATE_KAFKA_FORECAST_SECONDS", "1")
    with running_services(bare.location, workers=1):
        house = bare.open().house
        house.require("CCC/house", "7_000_000")
        eventually(lambda: coming() == [("first_intraday", "2000000.00")])
        bare.put("forecast", b'{"member": "CCC", "slot": "x", "net": "1"}', key=b"CCC x")
        eventually(lambda: coming() == [("first_intraday", "2000000.00")])
        bare.delete("forecast")
        eventually(lambda: f"{bare.name}.forecast" in bare.admin().list_topics().topics)
        eventually(lambda: coming() == [("first_intraday", "2000000.00")])
        house.at("11:30")
        eventually(lambda: coming() == [])
