"""These tests run by themselves, under the pytest.ini beside them."""


def pytest_ignore_collect(config):
    return config.pluginmanager.has_plugin("homeassistant") or None
