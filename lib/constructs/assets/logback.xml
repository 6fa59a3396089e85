<configuration>
  <appender name="stdout" class="ch.qos.logback.core.ConsoleAppender">
    <encoder>
      <pattern>%d{yyyy-MM-dd'T'HH:mm:ss.SSSXXX} %p %c [%t] %m%n</pattern>
    </encoder>
  </appender>
  <!-- These report every second, or on every probe. -->
  <logger name="RocketmqWaterMark" level="WARN"/>
  <logger name="RocketmqNamesrvWaterMark" level="WARN"/>
  <logger name="RocketmqPop" level="WARN"/>
  <logger name="RocketmqStats" level="WARN"/>
  <logger name="RocketmqRemoting" level="ERROR"/>
  <logger name="RocketmqTraffic" level="WARN"/>
  <root level="INFO">
    <appender-ref ref="stdout"/>
  </root>
</configuration>
