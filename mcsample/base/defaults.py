"""Which model runs when none is named."""

DEFAULT_MODEL = "koshimoto2021-extended"
BULGE_MAP = "surot2020"  # the one dust map that has a name
SKY_MAP = "amores2005"  # the model of the whole sky's dust, with distances
