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
        <tradeId tradeIdScheme="urn:example:trade">index-1</tradeId>
      </partyTradeIdentifier>
      <tradeDate id="traded">2025-06-02</tradeDate>
    </tradeHeader>
    <creditDefaultSwap>
      <generalTerms>
        <effectiveDate>
          <unadjustedDate>2025-06-03</unadjustedDate>
          <dateAdjustments>
            <businessDayConvention>NONE</businessDayConvention>
          </dateAdjustments>
        </effectiveDate>
        <scheduledTerminationDate>
          <unadjustedDate>2030-06-20</unadjustedDate>
          <dateAdjustments>
            <businessDayConvention>NONE</businessDayConvention>
          </dateAdjustments>
        </scheduledTerminationDate>
        <buyerPartyReference href="a"/>
        <sellerPartyReference href="b"/>
        <indexReferenceInformation>
          <indexName>iTraxx Europe</indexName>
          <indexSeries>43</indexSeries>
          <indexAnnexVersion>1</indexAnnexVersion>
        </indexReferenceInformation>
      </generalTerms>
      <feeLeg>
        <initialPayment>
          <payerPartyReference href="b"/>
          <receiverPartyReference href="a"/>
          <adjustablePaymentDate>2025-06-05</adjustablePaymentDate>
          <paymentAmount>
            <currency>EUR</currency>
            <amount>215000.50</amount>
          </paymentAmount>
        </initialPayment>
        <periodicPayment>
          <fixedAmountCalculation>
            <fixedRate>0.01</fixedRate>
          </fixedAmountCalculation>
        </periodicPayment>
      </feeLeg>
      <protectionTerms>
        <calculationAmount>
          <currency>EUR</currency>
          <amount>10000000</amount>
        </calculationAmount>
      </protectionTerms>
    </creditDefaultSwap>
  </trade>
  <party id="a">
    <partyId>HERON</partyId>
  </party>
  <party id="b">
    <partyId>OTTER</partyId>
  </party>
</requestClearing>
