"""Running a controller at a real site: from files that end now and a measured state to the next hours' powers."""
