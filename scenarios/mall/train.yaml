# Wi-Fi RSS and a phone's sensors in a mall of five floors, by XYZ10, Inc. (MIT).
# docs/buildings.md says how to lay the data out as $TRACKER_DATA/mall.
# The training walks: calibrate on this.
version: 1
name: Mall, training walks
floors:
  - {name: B1, file: "${TRACKER_DATA}/mall/plans/B1.geojson", unit: m, elevation: -5}
  - {name: F1, file: "${TRACKER_DATA}/mall/plans/F1.geojson", unit: m, elevation: 0}
  - {name: F2, file: "${TRACKER_DATA}/mall/plans/F2.geojson", unit: m, elevation: 5}
  - {name: F3, file: "${TRACKER_DATA}/mall/plans/F3.geojson", unit: m, elevation: 10}
  - {name: F4, file: "${TRACKER_DATA}/mall/plans/F4.geojson", unit: m, elevation: 15}
measurements:
  - file: ${TRACKER_DATA}/mall/train/wifi.csv.gz
    kind: rss
imu:
  file: ${TRACKER_DATA}/mall/train/imu.csv.gz
truth:
  file: ${TRACKER_DATA}/mall/train/truth.csv.gz
model: wifi
