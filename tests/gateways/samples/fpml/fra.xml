<?xml version='1.0' encoding='UTF-8'?>
<requestClearing xmlns="http://www.fpml.org/FpML-5/confirmation" fpmlVersion="5-11">
  <header>
    <messageId messageIdScheme="urn:example:message">M1</messageId>
    <sentBy>VENUE</sentBy>
  </header>
  <trade>
    <tradeHeader>
      <partyTradeIdentifier>
        <partyReference href="a"/>
        <tradeId tradeIdScheme="urn:example:trade">fra-1</tradeId>
      </partyTradeIdentifier>
      <tradeDate id="traded">2025-06-02</tradeDate>
    </tradeHeader>
    <fra>
      <buyerPartyReference href="a"/>
      <sellerPartyReference href="b"/>
      <adjustedEffectiveDate id="reset">2025-09-04</adjustedEffectiveDate>
      <adjustedTerminationDate>2025-12-04</adjustedTerminationDate>
      <paymentDate>
        <unadjustedDate>2025-09-04</unadjustedDate>
        <dateAdjustments>
          <businessDayConvention>MODFOLLOWING</businessDayConvention>
          <businessCenters>
            <businessCenter>EUTA</businessCenter>
          </businessCenters>
        </dateAdjustments>
      </paymentDate>
      <fixingDateOffset>
        <periodMultiplier>-2</periodMultiplier>
        <period>D</period>
        <dayType>Business</dayType>
        <businessDayConvention>NONE</businessDayConvention>
        <businessCenters>
          <businessCenter>EUTA</businessCenter>
        </businessCenters>
        <dateRelativeTo href="reset"/>
      </fixingDateOffset>
      <dayCountFraction>ACT/360</dayCountFraction>
      <calculationPeriodNumberOfDays>91</calculationPeriodNumberOfDays>
      <notional>
        <currency>EUR</currency>
        <amount>50000000</amount>
      </notional>
      <fixedRate>0.019</fixedRate>
      <floatingRateIndex>EUR-EURIBOR-Reuters</floatingRateIndex>
      <indexTenor>
        <periodMultiplier>3</periodMultiplier>
        <period>M</period>
      </indexTenor>
      <fraDiscounting>ISDA</fraDiscounting>
    </fra>
  </trade>
  <party id="a">
    <partyId>HERON</partyId>
  </party>
  <party id="b">
    <partyId>OTTER</partyId>
  </party>
</requestClearing>
