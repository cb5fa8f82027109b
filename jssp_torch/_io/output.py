def save_schedule():pass
def schedule_json():pass
