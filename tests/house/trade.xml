<requestClearing xmlns="http://www.fpml.org/FpML-5/confirmation" fpmlVersion="5-11">
  <header><messageId>M1</messageId><sentBy>VENUE</sentBy></header>
  <trade>
    <tradeHeader>
      <partyTradeIdentifier><partyReference href="a"/><tradeId>T1</tradeId></partyTradeIdentifier>
      <tradeDate>2025-06-02</tradeDate>
    </tradeHeader>
    <creditDefaultSwap>
      <generalTerms>
        <scheduledTerminationDate><unadjustedDate>2030-06-20</unadjustedDate></scheduledTerminationDate>
        <buyerPartyReference href="a"/>
        <sellerPartyReference href="b"/>
        <indexReferenceInformation><indexName>iTraxx Europe</indexName></indexReferenceInformation>
      </generalTerms>
      <feeLeg>
        <periodicPayment><fixedAmountCalculation><fixedRate>0.01</fixedRate></fixedAmountCalculation></periodicPayment>
      </feeLeg>
      <protectionTerms>
        <calculationAmount><currency>EUR</currency><amount>10000000</amount></calculationAmount>
      </protectionTerms>
    </creditDefaultSwap>
  </trade>
  <party id="a"><partyId>HERON</partyId></party>
  <party id="b"><partyId>OTTER</partyId></party>
</requestClearing>
