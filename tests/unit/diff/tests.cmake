add_unit_tests(diff vkreplay_diff unit_support)
