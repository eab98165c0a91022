blueprint:
  name: Set the tariff by schedule or price
  description: >-
    Keeps a meter in its cheap tariff while a schedule is on or a price is low, and in
    its normal tariff otherwise. Give a schedule, a price, or both. While that cannot
    be told, the tariff stays as it is. The meter has to take its tariff from Modbus.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    tariff_select:
      name: Tariff selection
      description: The meter's entity of this name.
      selector:
        entity:
          filter:
            integration: modbus_meters
            domain: select
    cheap_tariff:
      name: Cheap tariff
      default: t2
      selector: &tariff
        select:
          mode: dropdown
          options:
            - {value: t1, label: Tariff 1}
            - {value: t2, label: Tariff 2}
            - {value: t3, label: Tariff 3}
            - {value: t4, label: Tariff 4}
            - {value: t5, label: Tariff 5}
            - {value: t6, label: Tariff 6}
            - {value: t7, label: Tariff 7}
            - {value: t8, label: Tariff 8}
    normal_tariff:
      name: Normal tariff
      default: t1
      selector: *tariff
    schedule:
      name: Cheap hours
      description: Optional. Something that is on during the cheap hours.
      default: []
      selector:
        entity:
          filter:
            domain: [schedule, calendar, binary_sensor, input_boolean]
    price:
      name: Price
      description: Optional. The present price of energy.
      default: []
      selector:
        entity:
          filter:
            domain: [sensor, input_number]
    cheap_price:
      name: Highest cheap price
      description: In the price's own unit.
      default: 0.1
      selector:
        number:
          mode: box
          step: any

# A change during a write is dealt with after it.
mode: queued
max_exceeded: silent

variables:
  tariff_select: !input tariff_select
  cheap_tariff: !input cheap_tariff
  normal_tariff: !input normal_tariff
  schedule: !input schedule
  price: !input price
  cheap_price: !input cheap_price

triggers:
  - trigger: state
    entity_id: !input schedule
    to:
  - trigger: state
    entity_id: !input price
    to:
  - trigger: state
    entity_id: !input tariff_select
    from: unavailable
  - trigger: homeassistant
    event: start
  - alias: Try again after a write that failed
    trigger: time_pattern
    minutes: /5

actions:
  - variables:
      wanted: >-
        {% if schedule and is_state(schedule, 'on') %}
          {{ cheap_tariff }}
        {% elif price and states(price) | is_number and states(price) | float <= cheap_price %}
          {{ cheap_tariff }}
        {% elif (schedule or price)
            and (not schedule or is_state(schedule, 'off'))
            and (not price or states(price) | is_number) %}
          {{ normal_tariff }}
        {% endif %}
  - alias: The tariff is known, and the meter is there and in another
    condition: template
    value_template: "{{ wanted != '' and states(tariff_select) not in [wanted, 'unavailable'] }}"
  - action: select.select_option
    target:
      entity_id: !input tariff_select
    data:
      option: "{{ wanted }}"
