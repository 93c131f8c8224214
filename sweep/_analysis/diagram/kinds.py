"""The types of special point, with the names and short labels that the field gives them."""

OF_EQUILIBRIA = {
    "fold": ("fold", "LP"),
    "transcritical": ("transcritical", "BP"),
    "pitchfork": ("pitchfork", "BP"),
    "hopf": ("Hopf", "H"),
    "flip": ("flip", "PD"),
    "neimark_sacker": ("Neimark-Sacker", "NS"),
}
CONNECTIONS = {
    "homoclinic": ("homoclinic", "Hom"),
    "heteroclinic": ("heteroclinic", "Het"),
    "snic": ("fold on a cycle", "SNIC"),
}
OF_CYCLES = {
    "cycle_fold": ("fold of cycles", "LPC"),
    "period_doubling": ("period doubling", "PD"),
    "torus": ("torus", "NS"),
    "cycle_branch": ("branch point of cycles", "BPC"),
} | CONNECTIONS
CODIMENSION_TWO = {
    "bogdanov_takens": ("Bogdanov-Takens", "BT"),
    "cusp": ("cusp", "CP"),
    "bautin": ("Bautin", "GH"),
    "zero_hopf": ("zero-Hopf", "ZH"),
}
KINDS = OF_EQUILIBRIA | OF_CYCLES | CODIMENSION_TWO
