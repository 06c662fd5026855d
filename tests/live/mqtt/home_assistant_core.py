"""Home Assistant's core with its MQTT integration alone: `python home_assistant_core.py PORT`.

It prints the states of all sensors as a line of JSON whenever they change, until its input ends.
"""

import asyncio
import json
import sys
from pathlib import Path
from types import MappingProxyType

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.setup import async_setup_component


async def main(port):
    hass = core.HomeAssistant(str(Path.cwd()))
    Path("configuration.yaml").touch()
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.config.components.update({"http", "file_upload"})  # As if loaded, so no port opens.
    await async_setup_component(hass, "homeassistant", {})

    @core.callback
    def show(_):
        states = {state.entity_id: state.state for state in hass.states.async_all("sensor")}
        print(json.dumps(states), flush=True)

    hass.bus.async_listen("state_changed", show)
    await hass.async_start()
    entry = config_entries.ConfigEntry(
        domain="mqtt", title="test", data={"broker": "127.0.0.1", "port": port, "protocol": "5"},
        options={}, source="user", version=2, minor_version=1, unique_id=None,
        discovery_keys=MappingProxyType({}), subentries_data=None,
    )  # fmt: skip
    await hass.config_entries.async_add(entry)
    await asyncio.to_thread(sys.stdin.read)
    await hass.async_stop()


asyncio.run(main(int(sys.argv[1])))
