blueprint:
  name: Stay under a quarter-hour peak
  description: >-
    For capacity tariffs. While the forecast of the running quarter hour is above a
    limit, it pauses loads one by one, and turns them on again when the quarter hour
    ends. It pauses nothing while the forecast is unknown. A load that is paused when
    Home Assistant restarts, or when this automation is changed, stays off.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    forecast:
      name: Forecast
      description: A meter's "Power import forecast this quarter hour", which you have to enable.
      selector:
        entity:
          filter:
            integration: modbus_meters
            domain: sensor
            device_class: power
    limit:
      name: Limit
      description: In the forecast's own unit. Choose about 90% of the peak to stay under.
      selector:
        number:
          min: 0
          mode: box
          step: any
    month_peak:
      name: Peak of the month
      description: >-
        Optional: the meter's "Highest quarter hour this month", in the same unit. That
        much is billed anyway, so the limit rises to 90% of it.
      default: ""
      selector:
        entity:
          filter:
            integration: modbus_meters
            domain: sensor
            device_class: power
    loads:
      name: Loads to pause
      description: The first is paused first.
      selector:
        entity:
          multiple: true
          reorder: true
          filter:
            domain: [switch, input_boolean, water_heater, climate, fan, light]
    hold:
      name: For
      description: The first load is paused when the forecast has been too high for this long.
      default: {seconds: 20}
      selector:
        duration:
    settle:
      name: Wait after each load
      description: At least twice the hub's interval for live values.
      default: {seconds: 15}
      selector:
        duration:

mode: single
max_exceeded: silent

variables:
  forecast: !input forecast
  limit: !input limit
  month_peak: !input month_peak
  loads: !input loads

triggers:
  - trigger: state
    entity_id: !input forecast
  - alias: A steady forecast does not change
    trigger: time_pattern
    seconds: "/30"

conditions:
  - &high >-
    {{ states(forecast) | float(0)
       > max(limit, 0.9 * states(month_peak) | float(0) if month_peak else 0) }}

actions:
  - wait_template: >-
      {{ states(forecast) | float(0)
         <= max(limit, 0.9 * states(month_peak) | float(0) if month_peak else 0) }}
    timeout: !input hold
  - condition: template
    value_template: *high
  - variables:
      end: "{{ (now().timestamp() // 900 + 1) * 900 }}"
      listed: "{{ [loads] if loads is string else loads }}"
      paused: []
  - repeat:
      while: &running "{{ 0 < end - now().timestamp() <= 900 }}"
      sequence:
        - repeat:
            for_each: "{{ listed }}"
            sequence:
              - condition: template
                value_template: *running
              - condition: template
                value_template: *high
              - condition: template
                value_template: "{{ has_value(repeat.item) and not is_state(repeat.item, 'off') }}"
              - action: homeassistant.turn_off
                target:
                  entity_id: "{{ repeat.item }}"
                continue_on_error: true
              - variables:
                  paused: "{{ (paused + [repeat.item]) | unique | list }}"
              - delay: !input settle
        - delay: 1
        - wait_template: >-
            {{ listed | select('has_value') | reject('is_state', 'off') | list | count > 0
               and states(forecast) | float(0)
               > max(limit, 0.9 * states(month_peak) | float(0) if month_peak else 0) }}
          timeout: "{{ max(end - now().timestamp(), 0) }}"
  - repeat:
      for_each: "{{ paused }}"
      sequence:
        - action: homeassistant.turn_on
          target:
            entity_id: "{{ repeat.item }}"
          continue_on_error: true
