format_version: 1
name: v1/scheduling/paper
slots: 600
warm_up_slots: 100
