blueprint:
  name: Report and reset partial energy monthly
  description: >-
    At the start of each month, reads a meter's partial energy, resets it and reports
    it. If Home Assistant or the meter is off at that time, this is done as soon as
    both are back. The button's name says what else it clears.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    partial_energy:
      name: Partial energy
      selector:
        entity:
          filter:
            integration: modbus_meters
            domain: sensor
            device_class: energy
    reset_button:
      name: Reset button
      description: The button that clears this counter.
      selector:
        entity:
          filter:
            integration: modbus_meters
            domain: button
    report:
      name: Report
      description: Actions that can use the variables `message`, `energy` and `was_reset`.
      default:
        - action: persistent_notification.create
          data:
            title: Monthly energy
            message: "{{ message }}"
      selector:
        action:

mode: single
max_exceeded: silent

variables:
  partial_energy: !input partial_energy

triggers:
  - trigger: time_pattern
    minutes: /5

conditions:
  # The time of the last run outlasts a restart, so no helper is needed.
  - alias: Not yet done this month; the first run waits for the first of a month
    condition: template
    value_template: >-
      {% set last = this.attributes.last_triggered %}
      {{ as_local(last).strftime('%Y%m') < now().strftime('%Y%m') if last else now().day == 1 }}
  - "{{ has_value(partial_energy) }}"

actions:
  - action: homeassistant.update_entity
    target:
      entity_id: !input partial_energy
  - wait_template: "{{ has_value(partial_energy) }}"
  - variables:
      energy: "{{ states(partial_energy) | float }}"
      reading: "{{ states(partial_energy, with_unit=true) }}"
  - action: button.press
    target:
      entity_id: !input reset_button
    continue_on_error: true
  - variables:
      was_reset: "{{ energy == 0 or states(partial_energy) | float(energy) < energy }}"
      message: >-
        {{ state_attr(partial_energy, 'friendly_name') }}: {{ reading }}.
        {{ 'The counter has been reset.' if was_reset else 'The reset could not be confirmed.' }}
  - sequence: !input report
