"""Two ways from the proxies to an effect, behind the interface in `nccsf.bridges.base`."""
