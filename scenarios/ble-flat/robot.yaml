# Bluetooth RSS in a furnished flat, by Marcin Kolakowski, Sensors 21, 6270 (2021) (CC BY 4.0).
# Clone github.com/marckolak/ble-rss-fingerprints-calib2021 as $TRACKER_DATA/ble-flat.
# A test run: calibrate on calibration.yaml.
version: 1
name: BLE flat, robot test
map:
  file: ${TRACKER_DATA}/ble-flat/layout.csv
anchors:
  file: ${TRACKER_DATA}/ble-flat/anchors.csv
measurements:
  - file: ${TRACKER_DATA}/ble-flat/tests/test_robot_df.csv
    kind: rss
    wide: "rssi_{anchor}"
    time_unit: ns
truth:
  file: ${TRACKER_DATA}/ble-flat/tests/test_robot_df.csv
  time_unit: ns
agent:
  height: 1.3
model: ble
