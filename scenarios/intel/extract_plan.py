"""Save the floor plan in the Intel recordings' MATLAB file as the image that the scenarios read.

Usage: python extract_plan.py [OUTPUT.png], with TRACKER_DATA set.
"""

import os
import sys
from pathlib import Path

from PIL import Image
from scipy.io import loadmat

VENUE = "intel-ftm/FtmPE/data/Office3_80MHz/Office3_80MHz_VenueFile.mat"


def main() -> None:
    source = Path(os.environ.get("TRACKER_DATA", ""), VENUE)
    if not source.is_file():
        sys.exit(f"{source} is missing. Set TRACKER_DATA to the folder that holds intel-ftm.")
    output = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("plan.png")
    pixels = loadmat(source, simplify_cells=True)["cfgVenue"]["I"]
    # Its first row is at the least y, and an image's is at the greatest.
    Image.fromarray(pixels[::-1].mean(axis=2) >= 128).save(output)
    print(f"Wrote {output}")


if __name__ == "__main__":
    main()
