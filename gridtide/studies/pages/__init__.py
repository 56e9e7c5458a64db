"""How each study is shown. A module is named after its study, and holds it as `STUDY`."""
