"""Experiments made of many runs. The dashboard and the commands only draw them."""
