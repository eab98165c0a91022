get_log:
  fields:
    device_id: &meter
      required: true
      selector:
        device:
          filter:
            integration: modbus_meters
          # This leaves out the hubs.
          entity:
            device_class: energy
    log:
      required: true
      selector:
        select:
          translation_key: log
          options: [events, ct_ratio_changes, monthly_peaks]

reset_hour_counter:
  fields:
    device_id: *meter
    confirm: &confirm
      required: true
      default: false
      selector:
        boolean:

reset_totals:
  fields:
    device_id: *meter
    confirm: *confirm

set_address:
  fields:
    device_id: *meter
    unit_id:
      required: true
      selector:
        number:
          min: 1
          max: 247
          mode: box
    confirm: *confirm

set_line_settings:
  fields:
    device_id: *meter
    baudrate:
      required: true
      selector:
        select:
          options: ["1200", "2400", "4800", "9600", "19200", "38400", "57600", "115200"]
    parity:
      required: true
      selector:
        select:
          translation_key: parity
          options: ["n", "e", "o"]
    stopbits:
      default: "1"
      selector:
        select:
          options: ["1", "2"]
    confirm: *confirm

set_measuring_system:
  fields:
    device_id: *meter
    system:
      required: true
      selector:
        select:
          translation_key: system
          options: [three_phase_neutral, three_phase, two_phase, single_phase]
    confirm: *confirm

store_and_restart:
  fields:
    device_id: *meter
    confirm: *confirm

get_load_profile:
  fields:
    device_id: *meter
    start:
      required: true
      selector:
        datetime:
    end:
      selector:
        datetime:

get_holidays:
  fields:
    device_id: *meter

get_tariff_schedule:
  fields:
    device_id: *meter

set_holidays:
  fields:
    device_id: *meter
    holidays:
      required: true
      example: '["2027-01-01", {"date": "2027-12-24", "until": "2027-12-26"}]'
      selector:
        object:
    default_tariff:
      selector:
        select:
          translation_key: default_tariff
          mode: dropdown
          options: [t1, t2, t3, t4]

set_tariff_schedule:
  fields:
    device_id: *meter
    periods:
      required: true
      example: '[{"days": "mon-fri", "from": "07:00", "to": "22:00", "tariff": "t1"}]'
      selector:
        object:
    default_tariff:
      example: t2
      selector:
        select:
          translation_key: default_tariff
          mode: dropdown
          options: [t1, t2, t3, t4, none]
    seasons:
      selector:
        object:

get_prices:
  fields:
    device_id: *meter

set_prices:
  fields:
    device_id: *meter
    import_price: &price
      selector:
        number:
          step: any
          mode: box
    import_price_t1: *price
    import_price_t2: *price
    import_price_t3: *price
    import_price_t4: *price
    import_price_t5: *price
    import_price_t6: *price
    import_price_t7: *price
    import_price_t8: *price
    import_price_entity: &price_entity
      selector:
        entity:
          filter:
            domain: [sensor, number, input_number]
    export_price: *price
    export_price_entity: *price_entity
    valid_from: &valid_from
      selector:
        date:

remove_prices:
  fields:
    device_id: *meter
    valid_from: *valid_from
