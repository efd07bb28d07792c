"""Backtests of MES, CoVaR and CoES forecasts that come as numbers, with no joint distribution."""
