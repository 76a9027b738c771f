<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS: receive data over UDP only. Discovery and its range stay as ROS sets them. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <participant profile_name="uav_robust_bf" is_default_profile="true">
      <rtps>
        <defaultUnicastLocatorList>
          <locator><udpv4/></locator>
        </defaultUnicastLocatorList>
      </rtps>
    </participant>
  </profiles>
</dds>
