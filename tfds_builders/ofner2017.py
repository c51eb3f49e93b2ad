"""Ofner et al. (2017): six movements of the right arm and rest, imagined or executed."""

_SITES = """F3 F1 Fz F2 F4 FFC5h FFC3h FFC1h FFC2h FFC4h FFC6h FC5 FC3 FC1 FCz FC2 FC4 FC6 FTT7h
    FCC5h FCC3h FCC1h FCC2h FCC4h FCC6h FTT8h C5 C3 C1 Cz C2 C4 C6 TTP7h CCP5h CCP3h CCP1h CCP2h
    CCP4h CCP6h TTP8h CP5 CP3 CP1 CPz CP2 CP4 CP6 CPP5h CPP3h CPP1h CPP2h CPP4h CPP6h P3 P1 Pz P2
    P4 PPO1h PPO2h"""
SITES = tuple(_SITES.split())

# The seven classes in the order of their codes, and Khan's merge of them into four.
MERGED = {
    "elbow_flexion": "elbow",
    "elbow_extension": "elbow",
    "supination": "forearm",
    "pronation": "forearm",
    "hand_close": "hand",
    "hand_open": "hand",
    "rest": "rest",
}
MZURIKWAO = tuple(MERGED)[2:]
