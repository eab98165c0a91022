blueprint:
  name: Run a load in the cheap tariff
  description: >-
    Turns a load on in a meter's cheap tariffs, and off in the others. If the tariff
    stays unknown, the load is turned off.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    tariff:
      name: Tariff
      description: The meter's sensor of this name.
      selector:
        entity:
          filter:
            integration: modbus_meters
            domain: sensor
            device_class: enum
    cheap_tariffs:
      name: Cheap tariffs
      description: On an E-REDES meter, 1 is vazio, 2 is ponta and 3 is cheias.
      selector:
        select:
          multiple: true
          mode: list
          options:
            - {value: t1, label: Tariff 1}
            - {value: t2, label: Tariff 2}
            - {value: t3, label: Tariff 3}
            - {value: t4, label: Tariff 4}
            - {value: t5, label: Tariff 5}
            - {value: t6, label: Tariff 6}
            - {value: t7, label: Tariff 7}
            - {value: t8, label: Tariff 8}
    load:
      name: Load
      selector:
        entity:
          filter:
            domain: [switch, input_boolean, water_heater, climate, fan, light]
    patience:
      name: Wait for a silent meter
      description: How long the load stays as it is while the tariff is unknown.
      default: {minutes: 15}
      selector:
        duration:

mode: restart

variables:
  tariff: !input tariff
  cheap_tariffs: !input cheap_tariffs
  load: !input load

triggers:
  - trigger: state
    entity_id: !input tariff
    to:
  - trigger: state
    entity_id: !input load
    from: [unavailable, unknown]
  - trigger: homeassistant
    event: start

actions:
  - wait_template: "{{ has_value(tariff) }}"
    timeout: !input patience
  - condition: template
    value_template: "{{ not is_state(load, 'unavailable') }}"
  - action: "homeassistant.turn_{{ 'on' if states(tariff) in cheap_tariffs else 'off' }}"
    target:
      entity_id: !input load
