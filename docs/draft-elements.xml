<?xml version="1.0" encoding="UTF-8"?>
<!-- The elements of hopstamp's draft profile, for `ipfixDump -e`. Change 32473 if you export under another number. -->
<registry id="hopstamp" xmlns="http://www.iana.org/assignments" xmlns:cert="http://www.cert.org/ipfix">
  <registry id="hopstamp-information-elements">
    <record>
      <name>packetTimestamp</name>
      <dataType>dateTimeNanoseconds</dataType>
      <cert:enterpriseId>32473</cert:enterpriseId>
      <elementId>220</elementId>
    </record>
    <record>
      <name>packetID</name>
      <dataType>unsigned32</dataType>
      <cert:enterpriseId>32473</cert:enterpriseId>
      <elementId>221</elementId>
    </record>
    <record>
      <name>packetLength</name>
      <dataType>unsigned32</dataType>
      <cert:enterpriseId>32473</cert:enterpriseId>
      <elementId>222</elementId>
    </record>
    <record>
      <name>packetDelayNanoseconds</name>
      <dataType>signed64</dataType>
      <cert:enterpriseId>32473</cert:enterpriseId>
      <elementId>223</elementId>
    </record>
  </registry>
</registry>
