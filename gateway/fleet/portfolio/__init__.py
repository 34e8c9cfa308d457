"""What a group of sites delivered, after Appendix B of LBNL's small commercial study (2009).

`folder` and `telemetry` give the sites' meters; `measuring` takes them one at a time and adds each
to a `pool`; `results` makes the document, which `sections` and `formats` lay out.
"""
