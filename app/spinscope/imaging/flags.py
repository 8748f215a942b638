"""What can be wrong with an image."""

from collections.abc import Iterable

BAD_FRAMES = "bad_frames"
UNLIT_REGION = "unlit_region"
CLIPPED_PROBE = "clipped_probe"
SWAPPED_FRAMES = "swapped_frames"
IDENTICAL_FRAMES = "identical_frames"
NO_ATOMS = "no_atoms"
OPAQUE_CORE = "opaque_core"
CLOUD_AT_EDGE = "cloud_at_edge"
OUTSIDE_REGIONS = "outside_regions"
REDRAW_REGIONS = "redraw_regions"
FIT_FAILED = "fit_failed"
STATES_UNKNOWN = "states_unknown"
SITES_UNKNOWN = "sites_unknown"
WEAK_SITE = "weak_site"
STATES_ASSUMED = "states_assumed"
DIRECTION_UNCLEAR = "direction_unclear"
CLOUDS_OVERLAP = "clouds_overlap"
NO_BACKGROUND = "no_background"

MEANINGS = {
    BAD_FRAMES: "The frames are not three finite images of one size, or one that should show light is flat.",
    UNLIT_REGION: "The probe does not light the place where atoms are counted, or a stamp covers it.",
    CLIPPED_PROBE: "The light reaches the top of the camera's range. Dim the probe, or shorten it.",
    SWAPPED_FRAMES: "The shadow is in the probe frame: the atoms and probe frames are swapped.",
    IDENTICAL_FRAMES: "The atoms and probe frames are one exposure. Check the camera's triggers and buffer.",
    NO_ATOMS: "No atoms stand out from the noise.",
    OPAQUE_CORE: "Almost no light passes through a cloud, so it holds more atoms than were counted.",
    CLOUD_AT_EDGE: "A cloud is cut by the edge of the frame.",
    OUTSIDE_REGIONS: "A cloud lies partly or wholly outside the regions.",
    REDRAW_REGIONS: "The regions that are set miss or cut a cloud. Move or widen them, "
    "or leave imaging.regions blank to have the clouds found.",
    FIT_FAILED: "Gaussians do not fit the clouds, so the regions were added up.",
    STATES_UNKNOWN: "The clouds are not three in a line. Place the regions yourself.",
    SITES_UNKNOWN: "The triplets cannot be matched to the array's sites. "
    "Check array.sensors, array.places and array.direction_deg, and that the frame holds the row.",
    WEAK_SITE: "A site of the array has too few atoms, or none.",
    STATES_ASSUMED: "Three separate clouds have not been seen yet. A lone cloud is read as m=-1.",
    DIRECTION_UNCLEAR: "The clouds lie across imaging.plus_direction_deg, so m=+1 may be at the other end.",
    CLOUDS_OVERLAP: "The clouds overlap. Set imaging.counting to gaussian.",
    NO_BACKGROUND: "The regions leave no lit background, so no offset or fringes were removed.",
}

UNUSABLE = frozenset(MEANINGS) - {STATES_ASSUMED, DIRECTION_UNCLEAR, CLOUDS_OVERLAP, NO_BACKGROUND}
"""These make a shot unfit for recovery. The others are warnings."""


def in_order(flags: Iterable[str]) -> tuple[str, ...]:
    """Each flag once, causes before their effects."""
    raised = set(flags)
    return tuple(flag for flag in MEANINGS if flag in raised)
