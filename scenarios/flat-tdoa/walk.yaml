# UWB time differences through the walls of a flat, by Marcin Kolakowski, Sensors 21, 6270 (2021)
# (CC BY 4.0). Clone github.com/marckolak/ble-rss-fingerprints-calib2021 as $TRACKER_DATA/ble-flat,
# then run convert.py once. Each anchor's clock offset, of up to 5 m, is left in.
# A person's walk. Its published path has no times, so there is no truth.
version: 1
name: UWB flat, walk
map:
  file: ${TRACKER_DATA}/flat-tdoa/outline.csv
anchors:
  file: ${TRACKER_DATA}/flat-tdoa/anchors.csv
measurements:
  - file: ${TRACKER_DATA}/flat-tdoa/walk-log.csv
    kind: tdoa
    unit: m
agent:
  height: 1.3
model: uwb
