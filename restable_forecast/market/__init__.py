"""From a forecast to energy and reserve offers (Camal, Michiorri and Kariniotakis, 2018)."""
