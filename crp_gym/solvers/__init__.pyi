from .leg_prices import BASIC_DEMAND, LegPrices, build_leg_prices, forget, place, value

__all__ = ["BASIC_DEMAND", "LegPrices", "build_leg_prices", "forget", "place", "value"]
