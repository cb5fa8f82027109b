def load_schedule():pass
