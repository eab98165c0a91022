blueprint:
  name: Warn or shed loads near a power limit
  description: >-
    Warns when the power stays above a threshold, then turns loads off one by one until
    it is no longer. It turns nothing back on, and does nothing while the power is
    unknown. This is no replacement for a fuse or a breaker.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    power:
      name: Power
      description: A meter's power, its apparent power, or its share of the contracted power.
      selector:
        entity:
          filter:
            integration: modbus_meters
            domain: sensor
    threshold:
      name: Threshold
      description: In the sensor's own unit. Choose about 90% of the limit.
      selector:
        number:
          min: 0
          mode: box
          step: any
    hold:
      name: For
      description: Shorter peaks are ignored.
      default: {seconds: 10}
      selector:
        duration:
    loads:
      name: Loads to shed
      description: Optional. The first is turned off first.
      default: []
      selector:
        entity:
          multiple: true
          reorder: true
          filter:
            domain: [switch, input_boolean, water_heater, climate, fan, light]
    settle:
      name: Wait after each load
      description: At least twice the hub's interval for live values.
      default: {seconds: 15}
      selector:
        duration:
    warning:
      name: Warning
      description: Actions that can use the variable `message`.
      default:
        - action: persistent_notification.create
          data:
            notification_id: "{{ this.entity_id }}"
            title: High power
            message: "{{ message }}"
      selector:
        action:

mode: single
max_exceeded: silent

variables:
  power: !input power
  threshold: !input threshold

triggers:
  - trigger: numeric_state
    entity_id: !input power
    above: !input threshold
  - alias: A load is turned on while the power is still high
    trigger: state
    entity_id: !input loads
    not_to: ["off", unavailable, unknown]
  - trigger: homeassistant
    event: start

conditions:
  - &high "{{ states(power) | float(threshold) > threshold }}"

actions:
  - wait_template: &not_high "{{ states(power) | float(threshold) <= threshold }}"
    timeout: !input hold
  - condition: template
    value_template: *high
  - variables:
      message: >-
        {{ state_attr(power, 'friendly_name') }} is {{ states(power, with_unit=true) }},
        above {{ threshold }}.
  - alias: Shed the loads even if the warning is slow or fails
    parallel:
      - sequence: !input warning
      - repeat:
          for_each: !input loads
          sequence:
            - condition: template
              value_template: *high
            - condition: template
              value_template: "{{ has_value(repeat.item) and not is_state(repeat.item, 'off') }}"
            - action: homeassistant.turn_off
              target:
                entity_id: "{{ repeat.item }}"
              continue_on_error: true
            - wait_template: *not_high
              timeout: !input settle
