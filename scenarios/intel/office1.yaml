# Wi-Fi round-trip ranges in an office, by Banin, Bar-Shalom, Dvorecki and Amizur (BSD-3-Clause).
# Clone github.com/intel/WiFi-Location-Core-PE-and-Measurement-Database as $TRACKER_DATA/intel-ftm,
# then run extract_plan.py once. Calibrate on this run.
version: 1
name: Intel office, run 1
map:
  file: plan.png
  resolution: 0.02504251
  origin: [-44.537843, -15.378658]
anchors:
  file: ${TRACKER_DATA}/intel-ftm/FtmPE/data/Office1_80MHz/Office1_80MHz_RSP_LIST.csv
  columns: {id: 0, x: 1, y: 2, z: 3}
measurements:
  - file: ${TRACKER_DATA}/intel-ftm/FtmPE/data/Office1_80MHz/Office1_80MHz.csv
    kind: range
    columns: {time: 0, anchor: 8, value: 4}
truth:
  file: ${TRACKER_DATA}/intel-ftm/FtmPE/data/Office1_80MHz/Office1_80MHz.csv
  columns: {time: 0, x: 1, y: 2}
agent:
  height: 1.4
model: wifi-rtt
