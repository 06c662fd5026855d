# Wi-Fi round-trip ranges in an office, by Banin, Bar-Shalom, Dvorecki and Amizur (BSD-3-Clause).
# Clone github.com/intel/WiFi-Location-Core-PE-and-Measurement-Database as $TRACKER_DATA/intel-ftm,
# then run extract_plan.py once. A test run: calibrate on office1.yaml.
version: 1
name: Intel office, run 4
map:
  file: plan.png
  resolution: 0.02504251
  origin: [-44.537843, -15.378658]
anchors:
  file: ${TRACKER_DATA}/intel-ftm/FtmPE/data/Office4_80MHz/Office4_80MHz_RSP_LIST.csv
  columns: {id: 0, x: 1, y: 2, z: 3}
measurements:
  - file: ${TRACKER_DATA}/intel-ftm/FtmPE/data/Office4_80MHz/Office4_80MHz.csv
    kind: range
    columns: {time: 0, anchor: 8, value: 4}
truth:
  file: ${TRACKER_DATA}/intel-ftm/FtmPE/data/Office4_80MHz/Office4_80MHz.csv
  columns: {time: 0, x: 1, y: 2}
agent:
  height: 1.4
model: wifi-rtt
