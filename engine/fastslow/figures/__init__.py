"""Finished figures, made from arrays as HoloViews objects that serve pages, reports and notebooks alike.

`palette`, `axes`, `thinning` and `html_report` are light. The rest import HoloViews, which takes seconds, so the first
page and `fastslow --help` must not import them.
"""
