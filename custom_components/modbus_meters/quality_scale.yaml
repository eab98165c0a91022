rules:
  # Bronze
  action-setup: done
  appropriate-polling:
    status: done
    comment: The intervals are options, since a line's speed and its meters set the limit.
  brands:
    status: done
    comment: A custom integration ships its icon in its own brand folder.
  common-modules: done
  config-flow-test-coverage: done
  config-flow: done
  dependency-transparency:
    status: done
    comment: |
      pymodbus is open source and on PyPI. It has a lower bound instead of a pin, which
      would stop a custom integration at core's next update.
  docs-actions: done
  docs-conditions: done
  docs-high-level-description: done
  docs-installation-instructions: done
  docs-removal-instructions: done
  docs-triggers: done
  entity-event-setup: done
  entity-unique-id: done
  has-entity-name: done
  runtime-data: done
  test-before-configure: done
  test-before-setup:
    status: exempt
    comment: |
      One silent meter must not keep the others on its line from loading, and start-up
      must not wait for a slow line. Entities are built from what was stored, and are
      unavailable until their meter answers.
  unique-config-entry: done

  # Silver
  action-exceptions: done
  config-entry-unloading: done
  docs-configuration-parameters: done
  docs-installation-parameters: done
  entity-unavailable: done
  integration-owner:
    status: todo
    comment: The repository has no public address yet, and so no code owner to name.
  log-when-unavailable: done
  parallel-updates: done
  reauthentication-flow:
    status: exempt
    comment: Modbus has no authentication.
  test-coverage: done

  # Gold
  devices: done
  diagnostics: done
  discovery-update-info:
    status: exempt
    comment: Nothing is discovered.
  discovery:
    status: exempt
    comment: |
      Meters do not announce themselves, and adapters and gateways are generic. The
      flow scans a line when the user asks.
  docs-data-update: done
  docs-examples: done
  docs-known-limitations: done
  docs-supported-devices: done
  docs-supported-functions: done
  docs-troubleshooting: done
  docs-use-cases: done
  dynamic-devices:
    status: exempt
    comment: |
      A line cannot list its devices, and probing it unasked would disturb others on
      it. Meters are subentries; one that replaces another raises a repair that adds it.
  entity-category: done
  entity-device-class: done
  entity-disabled-by-default: done
  entity-translations: done
  exception-translations: done
  icon-translations: done
  reconfiguration-flow: done
  repair-issues: done
  stale-devices:
    status: done
    comment: A silent meter may only be switched off. Deleting its subentry removes it.

  # Platinum
  async-dependency: done
  inject-websession:
    status: exempt
    comment: The integration makes no HTTP requests.
  strict-typing: done
