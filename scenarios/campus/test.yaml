# Wi-Fi RSS on three floors: WiFine, by Khassanov, Nurpeiissov, Sarkytbayev, Kuzdeuov and Varol,
# IEEE/SICE SII 2021 (MIT). docs/buildings.md says how to lay the data out as $TRACKER_DATA/campus.
# The test walks: calibrate on train.yaml.
version: 1
name: Campus, test walks
floors:
  - name: F4
    file: ${TRACKER_DATA}/campus/plans/F4.png
    resolution: 0.1
    origin: [-2.95, -9.75]
    elevation: 0.0
  - name: F5
    file: ${TRACKER_DATA}/campus/plans/F5.png
    resolution: 0.1
    origin: [-2.15, -9.95]
    elevation: 4.5
  - name: F6
    file: ${TRACKER_DATA}/campus/plans/F6.png
    resolution: 0.1
    origin: [-3.65, -8.95]
    elevation: 9.0
measurements:
  - file: ${TRACKER_DATA}/campus/test/wifi.csv.gz
    kind: rss
truth:
  file: ${TRACKER_DATA}/campus/test/truth.csv.gz
model: wifi
