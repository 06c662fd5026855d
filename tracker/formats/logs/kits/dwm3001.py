"""Qorvo's DWM3001CDK. Older firmware prints JSON, and newer a notice of one line or several.

{"Block":7, "results":[{"Addr":"0x1a81","Status":"Ok","D_cm":312}]}

SESSION_INFO_NTF: {session_handle=1, sequence_number=7, block_index=7, n_measurements=2
 [mac_address=0x1a81, status="SUCCESS", distance[cm]=312, RSSI[dBm]=-62.0];
 [mac_address=0x1a82, status="RX_TIMEOUT"]}
"""

import re

from tracker.formats.logs.kits import CUT, Record, Round

FORM, JSON = "DWM3001 notices", "DWM3001 blocks"
MARKS = ("SESSION_INFO_NTF", "mac_address=")

_RESULT = re.compile(r'(\w+), ?status="?(\w+)"?(?:, ?distance\[cm\]=(-?[\d.]+)(?=[,\]]))?')
_POWER = re.compile(r"RSSI\[dBm\]=(-?[\d.]+)(?=[,\]])", re.IGNORECASE)


def rounds(line: str) -> list[Round]:
    """A round for each notice in the line, after any results of the notice before."""
    found = []
    for index, notice in enumerate(line.split("SESSION_INFO_NTF")):
        records, fault, results = [], "", notice.split("[mac_address=")[1:]
        for text in results:
            result, power = _RESULT.match(text), _POWER.search(text)
            if result and result[2] == "SUCCESS" and result[3]:
                rssi = power[1] if power else ""
                records.append({"anchor": result[1], "range (cm)": result[3], "rssi (dBm)": rssi})
            elif not result or "SUCCESS".startswith(result[2]):
                fault = CUT
        if index or results:
            found.append(Round(FORM, records, fault, continued=not index))
    return found


def block(message: Record) -> Round | None:
    """The ranges in a JSON object, if it is of this kit."""
    items = message.get("results")
    if not isinstance(items, list) or not ("Block" in message or items):
        return None
    if not all(isinstance(item, dict) and "Addr" in item for item in items):
        return None
    heard = [i for i in items if "D_cm" in i and str(i.get("Status", "Ok")).lower() == "ok"]
    return Round(JSON, [{"anchor": item["Addr"], "range (cm)": item["D_cm"]} for item in heard])
